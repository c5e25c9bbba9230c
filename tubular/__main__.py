"""Runs the command line, as `tubular` or as `python -m tubular`."""

from tubular.terminal.launch import start


def main() -> None:
    """Run the command line."""
    start("tubular")


if __name__ == "__main__":
    main()

"""Runs the command line, as `cstr` or as `python -m cstr`."""

from tubular.terminal.launch import start


def main() -> None:
    """Run the command line."""
    start("cstr")


if __name__ == "__main__":
    main()

"""Where the manual and its cases are, and how computed text gets into its pages."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

ROOT = Path(__file__).parent.parent
DOCS = ROOT / "docs"
RUNS = ROOT / "runs"


def anchor(heading: str) -> str:
    """Return the name by which a link finds a heading on GitHub."""
    return re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-")


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Return a table in Markdown."""
    lines = [header, ["---"] * len(header), *rows]
    return "".join("| " + " | ".join(map(str, line)) + " |\n" for line in lines)


def replace_block(page: str, name: str, text: str) -> None:
    """Print the text, and put it between the page's two comments `<!-- name -->`."""
    print(text)
    path = DOCS / page
    mark = f"<!-- {name} -->\n"
    before, _, after = path.read_text(encoding="utf-8").split(mark)
    path.write_text(before + mark + text + mark + after, encoding="utf-8")

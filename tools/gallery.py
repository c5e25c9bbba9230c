"""Makes `docs/gallery.md`. It runs the cases whose pictures are out of date."""

import argparse
import itertools
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from tools.gallery_entries import Entry, entries
from tools.gallery_pictures import redraw
from tools.manual import DOCS, anchor, markdown_table
from tools.pictures import notes_of

PAGE = DOCS / "gallery.md"
_OPENING = """# Gallery

`make docs` runs every case in `runs/`, and makes this page. Outside the checkout,
`tubular new NAME` or `cstr new NAME` writes a case into your folder. Papers and books are in
the [references](references.md).

- A **reproduction** has its source's data, and gives the number that is published, in the source or
  in a public solution of it. The tests hold it to [more digits](verification.md#textbook-problems).
- A **reconstruction** follows a source, with data or a law of our own. Its numbers are not the
  source's."""
_KINDS = {
    "reproduction": "**Reproduction.**",
    "published problem": "**Published problem**, with no number to compare.",
    "reconstruction": "**Reconstruction.**",
    "invented": "**Invented.**",
}


def is_current(entry: Entry) -> bool:
    """Say whether its picture was made from today's case and command."""
    return notes_of(entry.picture).get("fingerprint") == entry.fingerprint()


def page() -> str:
    """Return the page, with the figures that were stored with the pictures."""
    groups = itertools.groupby(entries(), lambda entry: entry.heading)
    sections = {heading: list(group) for heading, group in groups}
    rows = [
        (heading, " · ".join(f"[{each.name}](#{anchor(each.name)})" for each in group))
        for heading, group in sections.items()
    ]
    parts = [_OPENING, markdown_table(["Kind", "Cases"], rows).rstrip()]
    for heading, group in sections.items():
        parts += [f"## {heading}", *itertools.chain.from_iterable(map(_entry, group))]
    return "\n\n".join(parts) + "\n"


def _entry(entry: Entry) -> Iterator[str]:
    notes = notes_of(entry.picture)
    title = entry.case["title"]
    yield f"### {entry.name}"
    yield f"[{title}](../runs/{entry.name}.toml). {entry.about}"
    yield f"![{title}]({entry.picture.relative_to(DOCS).as_posix()})"
    # A block that is marked "sh" would be run by the tests.
    yield f"```bash\n{entry.command(entry.verb)}\n```"
    figures = (_comparison(each, notes["computed"][each["key"]]) for each in entry.published)
    yield " ".join([_KINDS[entry.kind], f"{entry.source}.", *figures])
    yield from (f"> It warns: {warning}" for warning in notes["warnings"])


def _comparison(published: dict[str, Any], computed: list[float]) -> str:
    """Return a sentence with a published figure, and ours to as many digits."""
    stated = published["value"].split(", ")
    ours = (
        f"{value / published.get('unit', 1):#.{len(Decimal(text).as_tuple().digits)}g}"
        for text, value in zip(stated, computed, strict=True)
    )
    return f"{published['quantity']}: {published['value']} published, and {', '.join(ours)} here."


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--all", action="store_true", help="draw the current pictures too")
    redraws_all = parser.parse_args().all
    for entry in entries():
        if redraws_all or not is_current(entry):
            redraw(entry)
    PAGE.write_text(page(), encoding="utf-8")

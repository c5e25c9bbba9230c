"""Finds the cells of a CSV file, and which rows are its data, its header and its prose."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from tubular.case.headings import NO_UNIT, Heading, unbracketed
from tubular.case.numerals import GAP, plain_letters, split_number
from tubular.case.spelling import is_everyday_unit
from tubular.case.timestamps import is_stamp

MISSING = re.compile(r"(?i)#?n/?a|nan|null|none|-+")
"""What programs write where they have no value."""

_MOST_HEADER_ROWS = 20
_MOST_COLUMNS = 1000
_SAMPLE = 200
# A spreadsheet's error, such as #N/A or #DIV/0!, in the place of a time is no comment.
_COMMENT = re.compile(r"\s*(?:#(?!(?:[A-Z][A-Z/0]*[!?]?|#+)[,;|\s]+[-+.]?\d)#*|% |//|```)")
_LABEL = re.compile(r"(?i)^(?:(?:\w+ )?units?|columns?|fields?|header|names?)\s*[:=]\s*")
_DIGITS = re.compile(rf"[-+\N{{MINUS SIGN}}]?[.,]?\d(?:[\d.,]|{GAP})*(?:[eE][-+]?\d+)?")
_WORD_WITH_UNIT = re.compile(r"[^\s(\[]+(?:\s*[(\[].*?[)\]]+|\s+(?:in|/)\s+\S+)?")


class Row(NamedTuple):
    """One row of the file, with the number of its line."""

    line: int
    text: str
    cells: list[str]
    is_comment: bool = False


class Layout(NamedTuple):
    """A file's parts. The prose is all the text that is neither data nor a heading."""

    delimiter: str
    headings: list[Heading]
    data: list[Row]
    prose: list[Row]


def lay_out(text: str) -> Layout:
    """Return the parts of a table.

    Raises:
        ValueError: With the line, what is wrong, and the cure.
    """
    lines = text.split("\n")
    comments = []
    for index, line in enumerate(lines):
        if mark := _COMMENT.match(line):
            comments.append(Row(index + 1, line[mark.end() :].strip(), [], is_comment=True))
            lines[index] = ""
    delimiter = _delimiter(lines)
    rows = list(_rows(_without_padding(lines, delimiter), delimiter))
    start, needed = _start_of_data(rows)
    data = rows[start:]
    above = [row for row in (*rows[:start], *comments) if row.line < data[0].line]
    width = max(len(_trimmed(row.cells)) for row in data)
    if width > _MOST_COLUMNS:
        raise ValueError(f"it has more columns than the limit of {_MOST_COLUMNS}; thin it out")
    header = [_recut(row, delimiter, needed, width) for row in sorted(above)[-_MOST_HEADER_ROWS:]]
    titles, units = _header_rows(header, needed)
    _check_widths(data, titles, needed, delimiter)
    headings = [Heading(cell_of(titles, at), cell_of(units, at)) for at in range(width)]
    taken = {row.line: row for row in (titles, units) if row}
    prose = [row for row in (*rows[:start], *comments) if row.line not in taken]
    reach = max(len(row.cells) for row in data)
    prose += [row._replace(text=" ".join(row.cells[reach:])) for row in taken.values()]
    return Layout(delimiter, headings, data, sorted(prose))


def cell_of(row: Row | None, position: int) -> str:
    """Return a row's cell, which is empty if the row does not reach so far."""
    return row.cells[position] if row and position < len(row.cells) else ""


def is_value(cell: str) -> bool:
    """Say whether a cell is a number, with or without a unit, a date or a clock time."""
    if _DIGITS.fullmatch(cell) or is_stamp(cell):
        return True
    parts = split_number(cell[:100].replace(",", ""))
    if parts is None or cell.startswith("1/"):
        return False
    return not parts[1] or is_everyday_unit(parts[1])


def _delimiter(lines: Sequence[str]) -> str:
    unquoted = [re.sub(r'"[^"]*"', "0", line.strip(" ")) for line in lines[-10 * _SAMPLE :]]
    with_digits = [line for line in unquoted if re.search(r"\d", line)]
    numeric = [line for line in with_digits if re.match(r"\W*\d", line)]
    sample = (numeric or with_digits)[-_SAMPLE:]
    marks = {";": ";", "\t": r"(?<!,)\t\s*\S", "|": r"\|", ",": ","}
    for mark, pattern in marks.items():
        if 2 * sum(bool(re.search(pattern, line)) for line in sample) > len(sample) or (
            sample and re.search(pattern, sample[-1]) and mark != ";"
        ):
            break
    else:
        return " "
    spaced = all(re.fullmatch(r"-?\d+(,\d+)?( +-?\d+(,\d+)?)+", line) for line in sample)
    if mark == "," and spaced and not any(re.search(r"[^\d\s],", line) for line in lines):
        raise ValueError(
            f'the cells of "{sample[-1]}" may be parted by commas or by spaces; use semicolons'
        )
    return mark


def _without_padding(lines: list[str], delimiter: str) -> list[str]:
    """Drop the blanks that only line the columns up."""
    if delimiter == " ":
        return [" ".join(line.split()) for line in lines]
    if delimiter == "\t":
        collapsed = [re.sub(r"\t+", "\t", line) for line in lines]
        if all(line.count("\t") <= 1 and not line.startswith("\t") for line in collapsed):
            return collapsed
    return lines


def _rows(lines: Sequence[str], delimiter: str) -> Iterator[Row]:
    """Yield the rows that hold something."""
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    first = 1
    try:
        for cells in reader:
            if any(re.match(r"\W*\d.*\d", line) for line in lines[first : reader.line_num]):
                raise ValueError(f"line {first}: a quote is left open; close it, or remove it")
            tidy = [plain_letters(cell) for cell in cells]
            if any(tidy):
                yield Row(first, lines[first - 1], tidy)
            first = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"line {first}: {error}") from None


def _trimmed(cells: list[str]) -> list[str]:
    if cells[-1]:
        return cells
    filled = [position for position, cell in enumerate(cells) if cell]
    return cells[: max(filled, default=-1) + 1]


def _start_of_data(rows: Sequence[Row]) -> tuple[int, int]:
    """Return the position of the first row of data, and how many cells reach its last value."""
    values = [{at for at, cell in enumerate(row.cells) if cell and is_value(cell)} for row in rows]
    if not any(values):
        raise ValueError("there is no row of numbers; give columns of numbers under their headings")
    least = min(2, max(map(len, values)))
    full = [index for index, found in enumerate(values) if len(found) >= least]
    # A date and a clock time, with nothing else, are a title.
    start = next((at for at in full if not all(map(is_stamp, _trimmed(rows[at].cells)))), full[0])
    start = _past_settings(rows, values, start)
    # A faulty first row must not pass for a header.
    while start and _is_data(rows[start - 1]):
        start -= 1
    counts = Counter(position for found in values[start:] for position in found)
    words = Counter(at for row in rows[start:] for at, cell in enumerate(row.cells) if cell)
    columns = [position for position, count in counts.items() if 2 * count >= words[position]]
    return start, max(columns, default=0) + 1


def _past_settings(rows: Sequence[Row], values: Sequence[set[int]], start: int) -> int:
    """Skip rows such as "Channels,2,Rate,10", if a header follows them and none precedes them."""
    if (
        start
        and not values[start - 1]
        and len(_trimmed(rows[start - 1].cells)) > max(values[start])
    ):
        return start
    for index in range(start, min(len(rows) - 1, start + _MOST_HEADER_ROWS)):
        first = rows[index].cells[0]
        if values[index] and (not first[:1].isalpha() or is_stamp(first)):
            break
        if not values[index] and any(rows[index].cells[1:]) and len(values[index + 1]) > 1:
            return index + 1
    return start


def _is_data(row: Row) -> bool:
    filled = [cell for cell in row.cells if cell]
    if _is_unit_row(row) or Heading(filled[0]).is_time:
        return False
    if len(filled) == 1:
        return bool(_DIGITS.fullmatch(filled[0])) and len(row.cells) > 1
    if all(_DIGITS.match(cell) or MISSING.fullmatch(cell) for cell in filled):
        return True
    return any(map(is_value, filled)) and not filled[0].endswith((":", "="))


def _is_unit_row(row: Row, share: float = 0.5) -> bool:
    cells = [cell for cell in map(unbracketed, row.cells) if cell not in NO_UNIT]
    if not cells or any(Heading(cell).is_time or is_value(cell) for cell in cells):
        return False
    return sum(map(is_everyday_unit, cells)) >= share * len(cells)


def _recut(row: Row, delimiter: str, needed: int, width: int) -> Row:
    """Cut a row above the data into cells, in the way that matches the data best."""
    text = _LABEL.sub("", row.text.strip(" "))
    cells = row.cells
    if row.is_comment or text != row.text.strip(" "):
        cells = next(_rows([text[:10_000]], delimiter), row).cells
    if delimiter != " " and len(cells) >= needed:
        return row._replace(cells=cells)
    ways = [re.split(pattern, text) for pattern in (r"[;\t]", ",", r"\s{2,}")]
    if delimiter == " " or all(re.fullmatch(r"\S+[)\]]", word) for word in text.split()):
        ways += [_WORD_WITH_UNIT.findall(text), cells, text.split()]
    for way in ways:
        if len(way) == width:
            return row._replace(cells=[cell.strip() for cell in way])
    return row._replace(cells=[] if delimiter == " " else cells)


def _header_rows(rows: Sequence[Row], needed: int) -> tuple[Row | None, Row | None]:
    """Return the row of titles and the row of units."""
    unit_rows = [row for row in rows if len(row.cells) >= needed and _is_unit_row(row)]
    worded = [
        row
        for row in rows
        if row not in unit_rows
        and (any(row.cells[1:]) or (needed == 1 and row.cells))
        and (len(row.cells) >= needed or (_names_the_time(row) and not row.is_comment))
    ]
    likely = [row for row in worded if _names_the_time(row) or _names_a_unit(row)]
    if likely and all(row.is_comment for row in likely):
        worded = likely
    worded = [row for row in worded if not row.is_comment] or worded
    units = unit_rows[-1] if unit_rows else None
    if not worded:
        return units, None
    timed = [
        row for row in worded[-3:] if _names_the_time(row) and not any(map(is_value, row.cells))
    ]
    titles = (timed or worded)[-1]
    below = worded[worded.index(titles) + 1 :]
    if units and units.line < titles.line and not _is_unit_row(units, share=1):
        units = None
    if units is None and below and not titles.is_comment:
        units = below[0]
    return titles, units


def _names_the_time(row: Row) -> bool:
    return any(Heading(cell).is_time for cell in row.cells)


def _names_a_unit(row: Row) -> bool:
    return any(is_everyday_unit(unit) for cell in row.cells for unit in Heading(cell).stated_units)


def _check_widths(data: Sequence[Row], titles: Row | None, needed: int, delimiter: str) -> None:
    """Refuse a row whose cells may have slipped into other columns."""
    usual = Counter(len(row.cells) for row in data).most_common(1)[0][0]
    most = len(titles.cells) if titles else usual
    least = usual if delimiter == " " else min(needed, most)
    for row in data:
        if len(row.cells) < least:
            raise ValueError(
                f"line {row.line}: it has {len(row.cells)} of {least} cells; keep the delimiters "
                'of empty cells, and put "#" before a remark'
            )
        if len(row.cells) > most and any(row.cells[most:]):
            raise ValueError(
                f"line {row.line}: it has {len(_trimmed(row.cells))} cells, but there are {most} "
                "columns; give each a heading, and use no delimiter inside a cell"
            )

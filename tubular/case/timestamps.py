"""Turns clock times, dates and Unix times into seconds from the first of them."""

import itertools
import re
from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

DAY = 86400

_DATE = r"""\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4} | \d{1,2}\.?[-/\ ][a-z]{3,9}\.?[-/\ ]\d{2,4}
    | [a-z]{3,9}\.?\ \d{1,2},?\ \d{4}"""
_CLOCK = r"""(?P<hours>\d{1,4}) : (?P<minutes>[0-5]\d) (?: :(?P<seconds>[0-5]\d) )?
    (?P<fraction>[.,]\d+)? (?:\ ?(?P<half>[ap])\.?m\.?)?
    (?:\ ?(?:Z|UTC|GMT))? (?:\ ?(?P<zone>[-+]\d\d) :? (?P<zone_minutes>\d\d)? )?"""
_STAMP = re.compile(
    rf"(?=.) (?: (?P<date>{_DATE}) (?:$|,?[T\ _]) )? (?:{_CLOCK})?", re.VERBOSE | re.IGNORECASE
)
_DATE_FORMATS = (
    *("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%y %m %d"),
    *("%d %b %Y", "%d %B %Y", "%d %b %y", "%b %d %Y", "%B %d %Y"),
)
# From 1985 to 2128. No run lasts 15 years.
_EARLIEST_UNIX_TIME = 5e8
_LATEST_UNIX_TIME = 5e9
_UNIX_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}


class Elapsed(NamedTuple):
    """Times in s from the first, what they were written as, and what is doubtful in that."""

    seconds: list[float]
    kind: str
    doubts: tuple[str, ...] = ()


def is_stamp(text: str) -> bool:
    """Say whether a text is a date, a clock time, or both."""
    return bool(_STAMP.fullmatch(text))


def is_date(text: str) -> bool:
    """Say whether a text is a date with no clock time."""
    stamp = _STAMP.fullmatch(text)
    return bool(stamp and not stamp["hours"])


def unix_unit(number: float) -> str | None:
    """Return the unit in which a number is a Unix time of our age, if there is one."""
    for unit, factor in _UNIX_UNITS.items():
        if _EARLIEST_UNIX_TIME < number * factor < _LATEST_UNIX_TIME:
            return unit
    return None


def elapsed(cells: Sequence[str], lines: Sequence[int], heading: str) -> Elapsed:
    """Return the times of dates or clock times. The heading may name a format, such as "mm:ss".

    Raises:
        ValueError: With the line, what is wrong, and the cure.
    """
    stamps: list[re.Match[str]] = []
    for line, cell in zip(lines, cells, strict=True):
        stamp = _STAMP.fullmatch(cell)
        if stamp is None or (stamps and bool(stamp["date"]) != bool(stamps[0]["date"])):
            raise ValueError(f'line {line}: "{cell}" is not a time like "{cells[0]}"; write it so')
        stamps.append(stamp)
    heading = heading.lower()
    if stamps[0]["date"]:
        days = _days([stamp["date"] for stamp in stamps], lines, heading)
        times = [DAY * day + _clock(stamp) for day, stamp in zip(days, stamps, strict=True)]
        return Elapsed(_from_first(times), "dates")
    if any(stamp["seconds"] or stamp["half"] for stamp in stamps):
        return Elapsed(_past_midnights(list(map(_clock, stamps))), "clock times")
    if re.search(r"(?<!:)\bm(m|in)?:s", heading) or any(stamp["fraction"] for stamp in stamps):
        times = [_clock(stamp, in_minutes=True) for stamp in stamps]
        return Elapsed(_from_first(times), "minutes:seconds")
    seconds = _past_midnights(list(map(_clock, stamps)))
    if re.search(r"h:m", heading):
        return Elapsed(seconds, "hours:minutes")
    doubt = (
        f'"{cells[-1]}" was read as hours:minutes, but may be minutes:seconds. '
        "Write (hh:mm) or (mm:ss) in the heading"
    )
    return Elapsed(seconds, "hours:minutes", (doubt,))


def _from_first(times: Sequence[Decimal]) -> list[float]:
    return [float(time - times[0]) for time in times]


def _clock(stamp: re.Match[str], *, in_minutes: bool = False) -> Decimal:
    """Return the seconds since midnight, in UTC if the stamp names its zone."""
    hours, minutes, seconds = (int(stamp[name] or 0) for name in ("hours", "minutes", "seconds"))
    fraction = Decimal((stamp["fraction"] or "0").replace(",", "."))
    if in_minutes:
        return 60 * hours + minutes + fraction
    if stamp["half"]:
        hours = hours % 12 + (12 if stamp["half"].lower() == "p" else 0)
    if zone := stamp["zone"]:
        hours -= int(zone)
        minutes -= int(zone[0] + (stamp["zone_minutes"] or "0"))
    return 3600 * hours + 60 * minutes + seconds + fraction


def _past_midnights(times: Sequence[Decimal]) -> list[float]:
    """Count on where the clock falls by more than half a day. A smaller fall is disorder."""
    unwound = [times[0]]
    for earlier, later in itertools.pairwise(times):
        step = later - earlier
        unwound.append(unwound[-1] + (step + DAY if -DAY < step < -DAY / 2 else step))
    return _from_first(unwound)


def _days(dates: Sequence[str], lines: Sequence[int], heading: str) -> list[int]:
    """Return the days from the first date, if every way to read the dates agrees on them."""
    formats: Sequence[str] = _DATE_FORMATS
    if order := re.search(r"\b(dd?|mm?|yy+)[-/.][dm]+[-/.][dy]+\b", heading):
        formats = [each for each in formats if each[1].lower() == order[1][0]]
    elif re.fullmatch(r"\d\d?\.\d+\.\d+", dates[0]):  # With points, the day comes first.
        formats = [each for each in formats if each.startswith("%d")]
    known: dict[str, dict[str, int]] = {each: {} for each in formats}
    for line, date in zip(lines, dates, strict=True):
        for each, days in list(known.items()):
            try:
                if date not in days:
                    days[date] = datetime.strptime(re.sub(r"\W+", " ", date), each).toordinal()
            except ValueError:
                del known[each]
        if not known:
            raise ValueError(f'line {line}: the date "{date}" is unclear; write it as 2025-03-31')
    ways = {tuple(days[date] - days[dates[0]] for date in dates) for days in known.values()}
    if len(ways) > 1:
        raise ValueError(
            f'the dates from "{dates[0]}" to "{dates[-1]}" may have the day or the month first; '
            "write (dd/mm/yyyy) or (mm/dd/yyyy) in the heading"
        )
    return list(ways.pop())

"""CSV files as loggers, spreadsheets and people write them."""

import random
import tomllib

import pytest
from pytest import approx

import tubular
from tests.helpers import RUNS, command, dilute, example
from tubular.case.measurements import read_measurements
from tubular.case.series import read_series
from tubular.case.table import read_table
from tubular.model.doubts import doubts


@pytest.fixture
def feed(tmp_path):
    """Return a function that gives the case whose feed's temperature is a file with some text."""

    def case(text, **keys):
        (tmp_path / "feed.csv").write_text(text, encoding="utf-8")
        signal = {"file": str(tmp_path / "feed.csv"), **keys}
        return dilute({"feed.temperature": signal, "time": {"end": 100}})

    return case


def points(case):
    return (*case.feed.temperature.times, *case.feed.temperature.values)


@pytest.mark.parametrize(
    "text",
    [
        "time,T\nmin,degC\n0,250\n10,260\n",
        "# time (min), T (degC)\n0,250\n10,260\n",
        "time_min,T_degC\n0,250\n10,260\n",
        "time (min),T (degC),remark\n0,250,\n10,260,\n",
        'time (min),T (degC),remark\n0,250,"start; cold"\n10,260\n',
        "time in minutes,T in degrees Celsius\n0,250\n10,260\n",
        "# time (min) T (deg C)\n0 250\n10   260\n",
        "# units: min, °C\ntime,T\n0,250\n10,260\n",
        "# time (min), T (degC)\n0;250\n10;260\n",
        "2025-03-01,08:00\ntmin,T in Celsius\n0,250\n10,260\n",
        "```\nt \uff08min\uff09,T \uff08℃\uff09\n0,250\n\uff11\uff10,260\n```\n",
        "Minutes,TempC\n0,250\n10,260\n",
        "min,°C\n0,250\n10,260\n",
        "t,T\n0 min,250 °C\n10 min,260 °C\n",
        "Run,7\nChannels,2,Rate,1\nTime [min],T (inlet) [°C]\n0,250\n10,260\n",
        "Run 7 of day 2, at 3 bar, logged every 600 s\nt (min),T (°C)\n0,250\n10,260\n",
        ",time_min,T_C\n0,0,250\n1,10,260\n",
        "T (°C),time (min)\n250,0\n260,10\n",
        "t (min),p (bar),T (°C)\n0,2,250\n10,3,260\n",
        "t (min)\tT (°C)\n0\t\t250\n10\t260\n",
        '"Time\n(min)","T\n(°C)"\n0,250\n10,260\n',
        'TIMESTAMP,T\nTS,"Deg C"\n,Avg\n"2025-03-01 08:00:00",250\n"2025-03-01 08:10:00",260',
        "Zeit in Minuten;Temperatur in Grad Celsius\n0,0;250,0\n10,0;260,0\n",
        "t,T (°C)\n23:55:00,250\n00:05:00,260\n",
        "t,T (°C)\n11:55 AM,250\n12:05 PM,260\n",
        "t (hh:mm),T (°C)\n08:00,250\n08:10,260\n",
        "t (mm:ss),T (°C)\n01:00,250\n11:00,260\n",
        "t,T (°C)\n2025-03-30T01:55:00+01:00,250\n2025-03-30T03:05:00+02:00,260\n",
        "Date;Time;T (°C)\n28.02.2025;23:55;250\n01.03.2025;00:05;260\n",
        "date,T (°C)\n2/28/2025 11:55 PM,250\n3/1/2025 12:05 AM,260\n",
        "date (dd/mm/yyyy),T (°C)\n01/02/2025 23:55,250\n02/02/2025 00:05,260\n",
        "t,T (°C)\n31-Dec-2024 23:55:00,250\n01-Jan-2025 00:05:00,260\n",
        "date time T_degC\n2025-03-01 08:00:00 250\n2025-03-01 08:10:00 260\n",
        "time (s),T (degC)\n1700000000.1,250\n1700000600.1,260\n",
        "timestamp,T (degC)\n1700000000000,250\n1700000600000,260\n",
        "Date,T (degC)\n45717.5,250\n45717.506944444444,260\n",
    ],
)
def test_a_table_gives_600_seconds_and_533_kelvin_with_no_warning(text, feed):
    case = feed(text)
    assert points(case) == approx((0, 600, 523.15, 533.15))
    assert doubts(case) == []


@pytest.mark.parametrize("heading", ["q_mlmin", "q_mL_per_min", "q_cm3_min", "q in cc per minute"])
def test_a_suffix_may_be_a_ratio(heading, tmp_path):
    (tmp_path / "flow.csv").write_text(f"t,{heading}\n0,120\n")
    assert read_series({"file": "flow.csv"}, tmp_path, "m^3/s").values == approx([2e-6])


@pytest.mark.parametrize(
    ("heading", "unit"),
    [
        *((each, "K") for each in ("T_in", "T_min", "T_C1", "T_TK", "T in tank", "T_max")),
        *((each, "mol/m^3") for each in ("c_C", "c_M1", "c_C2H4", "c_H2", "c_K", "c_C_outlet")),
    ],
)
def test_a_label_is_no_unit(heading, unit, tmp_path):
    (tmp_path / "log.csv").write_text(f"# A second run in reactor C\nt,{heading}\n0,320\n")
    series = read_series({"file": "log.csv"}, tmp_path, unit)
    assert (series.values, series.origin.doubts) == ([320], ())


def test_cells_keep_their_columns(feed):
    text = "t,T,c\n0,330,\n60,,2100\n120,332,\n"
    assert points(feed(text, column="T")) == (0, 120, 330, 332)
    assert points(feed(text.replace(",", "\t"), column=3)) == (60, 2100)
    with pytest.raises(tubular.InputError, match=r'several columns.*column = "T"'):
        feed(text)


def test_a_column_is_picked_by_its_name_with_or_without_its_unit(feed):
    text = "n,t_h,T_in (°C),T_out_degF,T_min\n1,0,20,212,300\n2,0.5,30,32,310\n"
    assert points(feed(text, column="T_in")) == approx((0, 1800, 293.15, 303.15))
    assert points(feed(text, column="T_out")) == approx((0, 1800, 373.15, 273.15))
    assert points(feed(text.replace("T_in", "T IN"), column="T_in")) == approx(
        (0, 1800, 293.15, 303.15)
    )
    case = feed(text, column="T_min", time_column="n", time_unit="min")
    assert (points(case), doubts(case)) == ((60, 120, 300, 310), [])
    with pytest.raises(tubular.InputError, match='no column "T"'):
        feed(text, column="T")


def test_the_case_settles_what_the_file_leaves_open(feed):
    text = "# in Celsius\nt;T (sensor 2)\n0;1.000\n60;1.100\n"
    case = feed(text, decimal=",", unit="degC")
    assert (points(case), doubts(case)) == (approx((0, 60, 1273.15, 1373.15)), [])
    assert points(feed(text, decimal=".", unit="degC")) == approx((0, 60, 274.15, 274.25))


@pytest.mark.parametrize(
    "text",
    [
        "t;T\n0;950,5\n1.200;1.050,5\n",
        't,T\n0,950.5\n"1,200","1,050.5"\n',
        "t;T\n0;950,5\n1 200;1 050,5\n",
        "t;T\n0.000;950.500\n1200.000;1050.500\n",
    ],
)
def test_the_other_numbers_show_what_a_mark_means(text, feed):
    assert points(feed(text)) == (0, 1200, 950.5, 1050.5)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("t;c\n0;2.000\n60;2.100\n", 'line 2: "2.000".*decimals or thousands'),
        ("t;T\n0;300.125\n60;310,5\n", "line 2.*decimals or thousands"),
        ("0\t300\n1,500\t310\n", "decimals or thousands"),
        ("0;300.5\n1,5;310\n", "line 1.*point"),
        ("0,300\n5\n9,310", "line 2"),
        ("t,T\n0,300,5\n60,310,5\n", "line 2.*3 cells"),
        ("60 300,5\n90 310,5\n", "commas or by spaces"),
        ("t T c\n0 330 5\n60 2100\n90 330 5\n", "line 3.*2 of 3 cells"),
        ("run,t,T\nA,0,300\nB,lost,lost\nC,60,310\n", "line 3"),
        ("t,T\nO,300\n60,310\n", "line 2"),
        ("t,T\n0,300\n,305\n60,310\n", "line 3.*no time"),
        ("t,T\n0,300\n30,#DIV/0!\n60,310\n", "line 3"),
        ("t,T\n0,300\n30,305\nt,T\n60,310\n90,310\n", "line 4"),
        ('t,T,note\n0,300,"3 inch\n30,305,\n60,310,\n', "line 2.*quote"),
        ("t,T (degg C)\n0,30\n60,31\n", '"T \\(degg C\\)".*not a known unit'),
        ("t,T\nmoons,Gauss\n0,30\n60,31\n", '"moons" is not a known unit'),
        ("t,T (bar)\n0,30\n60,31\n", "does not fit"),
        ("t (s),T\nmin,K\n0,300\n60,310\n", '"min" and "s"'),
        ("t,T\n01/02/2025,300\n01/03/2025,310\n", "day or the month first"),
        ("t,T\n08:00:00,300\n07:00:00,310\n", "line 3.*sort"),
        ("t,T\n08:00:00,300\n5,310\n", "line 3.*not a time"),
    ],
)
def test_what_is_not_understood_is_refused_with_its_line(text, words, feed):
    with pytest.raises(tubular.InputError, match=words):
        feed(text)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("# All times are in minutes\nt,T\n0,250\n10,260\n", 'line 1 names the unit "minutes"'),
        ("Oven log (°F)\n\nt,T\n0,250\n10,260\n", 'line 1 names the unit "degF"'),
        ("# in °F\nt,T (°C)\n0,250\n10,260\n", '"degF", which was not applied'),
        ("# time (min), T (K)\nt,T\n0,250\n10,260\n", '"min", which was not applied'),
        ("t,degC inlet\n0,250\n10,260\n", '"degC", which was not applied'),
        ("time_m,T\n0,250\n10,260\n", '"m", which was not applied'),
        ("t,T_degC (x10)\n0,250\n10,260\n", 'factor "x10"'),
        ("t,T_F\n0,250\n10,260\n", "a unit or a label"),
        ("t\tT\n0\t300.125\n10\t310.500\n", "may mark thousands"),
        ("t,T\n00:00,300\n01:30,310\n", "may be minutes:seconds"),
        ("t,T\n0,300\n5,NaN\n10,310\n", 'line 3: "NaN"'),
        ("t,T\n0,30 °C\n10,310\n", "some cells"),
        ("t (h),T\n8,300\n9,310\n", "28800 to 32400 s, outside the run"),
        ("t,T\n-9,300\n-1,310\n", "outside the run"),
    ],
)
def test_a_doubt_is_a_warning_that_outlives_a_change(text, words, feed):
    [doubt] = doubts(feed(text).changed({"title": "Another"}))
    assert doubt.startswith("feed.temperature")
    assert words in doubt


def test_a_doubt_goes_with_its_signal(feed):
    assert doubts(feed("# in min\nt,T\n0,300\n9,310\n").changed({"feed.temperature": 300})) == []


def test_check_shows_how_a_file_was_read_and_the_stored_case_holds_its_numbers(tmp_path):
    (tmp_path / "log.csv").write_text("t,T_in,T_out\n,degC,K\n08:00:00,57,1\n08:01:00,58,2\n")
    signal = 'feed.temperature={ file = "%s", column = "T_in" }' % (tmp_path / "log.csv")
    shown = command("check", RUNS / "step.toml", "--set", signal).stdout
    assert 'time: column "t" as clock times; times count from the first row' in shown
    assert 'value: column "T_in" in degC' in shown
    stored = tomllib.loads(shown)["feed"]["temperature"]
    assert stored == {"times": [0, 60], "values": [330.15, 331.15]}


def test_a_table_of_experiments_has_named_columns_and_keeps_its_gaps(tmp_path):
    (tmp_path / "runs.csv").write_text(
        "run,feed.temperature (°C),tank.flow_L_min,c_A_outlet / mol L-1,c_C,T_max\n"
        "first,50,6,,7,340\nsecond,60,12,0.25,8,\n",
        encoding="utf-8",
    )
    table = read_table(tmp_path / "runs.csv")
    assert table.time_column() is None
    for name, unit, numbers in [
        ("feed.temperature", "K", (323.15, 333.15)),
        ("tank.flow", "m^3/s", (1e-4, 2e-4)),
        ("c_A_outlet", "mol/m^3", (None, 250)),
        ("c_C", "mol/m^3", (7, 8)),
        ("T_max", "K", (340, None)),
    ]:
        reading = table.values(table.column(name, unit), unit)
        assert (reading.numbers, reading.doubts) == (approx(numbers), ())


def test_a_difference_of_temperatures_in_a_table_has_no_offset(tmp_path):
    path = tmp_path / "runs.csv"
    path.write_text(
        "control.softening (degF),T_error_max (degC),T_max (degC)\n9,1.5,60\n18 degF,2 degC,70\n"
    )
    experiments = read_measurements(example("availability"), [path], {}).experiments
    assert [each.conditions["control.softening"] for each in experiments] == approx([5, 10])
    for name, expected in (("T_error_max", [1.5, 2]), ("T_max", [333.15, 343.15])):
        assert [each.measured[name].values.item() for each in experiments] == approx(expected)


TIMES = {"s": 1, "sec": 1, "min": 60, "minutes": 60, "h": 3600, "hr": 3600, "ms": 1e-3}
VALUES = [
    *(("T_in", unit, "K", 1, 273.15) for unit in ("degC", "°C", "ºC", "℃", "deg C", "Celsius")),
    ("Temperature", "degF", "K", 5 / 9, 459.67 * 5 / 9),
    ("T", "K", "K", 1, 0),
    ("c_A", "mol/L", "mol/m^3", 1e3, 0),
    ("conc", "mM", "mol/m^3", 1, 0),
    ("feed.concentrations.B", "kmol/m3", "mol/m^3", 1e3, 0),
    ("flow", "mL/min", "m^3/s", 1e-6 / 60, 0),
    ("Q", "m3/h", "m^3/s", 1 / 3600, 0),
    ("Q", "lpm", "m^3/s", 1e-3 / 60, 0),
    ("duty", "kW", "W", 1e3, 0),
]
HEADINGS = ["{} ({})", "{}[{}]", "{} in {}", "{}_{}", "{} {}", "{} / {}", "{}/({})"]
UNIT_ROWS = ["{1}", "({1})", "[{1}]"]


@pytest.mark.parametrize("seed", range(8))
def test_any_layout_of_the_header_gives_the_same_signal(seed, tmp_path):
    pick = random.Random(seed).choice
    path = tmp_path / "layout.csv"
    for _ in range(50):
        time_unit = pick(list(TIMES))
        name, given_unit, unit, factor, offset = pick(VALUES)
        columns = [(pick(["t", "time", "Time"]), time_unit), (name, given_unit)]
        rows = [["0", "25.5"], ["2.5", ""], ["10", "31"]]
        for extra, cells in [(("p", "bar"), ["", "2", "3"]), (("note", "-"), ["a b", "", ""])]:
            if pick([False, True]):
                position = pick(range(len(columns) + 1))
                columns.insert(position, extra)
                for row, cell in zip(rows, cells, strict=True):
                    row.insert(position, cell)
        form = pick(HEADINGS + UNIT_ROWS)
        header = [[title for title, _ in columns]] if form in UNIT_ROWS else []
        header.append([form.format(*column) for column in columns])
        delimiter = pick([",", ", ", ";", "\t", " | "])
        mark = "." if "," in delimiter else pick(".,")
        comment = pick(["", "# ", "#"])
        lines = [
            *pick([[], ["Reactor 2, run 7"], ["# Logged by hand", ""]]),
            *(comment + delimiter.join(row) for row in header),
            *(delimiter.join(row).replace(".", mark) for row in rows),
        ]
        path.write_text("\n".join(lines), encoding="utf-8")
        series = read_series({"file": path.name, "column": name}, path.parent, unit)
        assert series.times == approx([0, 10 * TIMES[time_unit]]), lines
        assert series.values == approx([25.5 * factor + offset, 31 * factor + offset]), lines
        assert series.origin.doubts == (), lines

from contextlib import suppress
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agent.errors import InputError
from agent.recordings.inspection import describe
from agent.recordings.recording import Recording
from tests.support.recordings import make_site

VALUES = np.random.default_rng(0).normal(size=(600, 2)).round(4)
NUMBERED = [{"name": "a1", "dof": 1, "column": 1}, {"name": "a2", "dof": 2, "column": 2}]


def lines(pattern="{t},{a},{b}", values=VALUES):
    return [pattern.format(t=row / 100, a=a, b=b) for row, (a, b) in enumerate(values)]


def read(tmp_path, text, encoding="utf-8", **site):
    path = tmp_path / "log.csv"
    path.write_bytes((text if isinstance(text, str) else "\n".join(text) + "\n").encode(encoding))
    recording = Recording(make_site(**site), [path])
    return np.concatenate(list(recording.blocks(5000))), recording.warnings()


@pytest.mark.parametrize(
    ("head", "pattern"),
    [
        ("time,a1,a2", "{t},{a},{b}"),
        ("a2,a1", "{b},{a}"),
        ("a1, a2, Time (s)", "{a}, {b}, {t}"),
        ('"time","a1","a2"', '"{t}","{a}","{b}"'),
        ("time;a1;a2", "{t};{a};{b};"),
        ("time\ta1\ta2", "{t}\t{a}\t{b}"),
        ("# time a1 a2", "  {t}   {a} \t {b} "),
        ("A test\n\ntime,a1,a2\ns,m/s2,m/s2", "{t},{a},{b}"),
        (";Title, my, logger\n;Rate, 100\ntime,a1,a2\n% started", "{t},{a},{b}"),
        ("time,state,a1,a2", "{t},all well,{a},{b}"),
        ("sep=,\nDevice:,DOT\n\n TIME , A1 ,A2 ", "{t},{a},{b}"),
        ("Group,,\ntime,a1,a2\n-,-,-", "{t},{a},{b}"),
        (",time,a1,a2", "7,{t},{a},{b}"),
        (";Version, 1102, Oct\n;Headers, time,a1,a2", "{t},{a},{b}"),
        ("time (s) a1 (m/s²) a2 [m s-2]", "{t} {a} {b}"),
        ("time|a1|a2", "{t}|{a}|{b}"),
        ("time\ta1\ta2\tnote", "{t}\t{a}\t{b}\t8 of 9 or 10"),
        ('time,"a1\n(m/s2)",a2,note', '{t},{a},{b},"two\nlines"'),
        ("Rate,100\nSerial,17\na1,a2", "{a},{b}"),
    ],
)
def test_usual_layouts_give_the_same_samples(tmp_path, head, pattern):
    values, warnings = read(tmp_path, [head, *lines(pattern)])
    np.testing.assert_array_equal(values, VALUES)
    assert warnings == []


@pytest.mark.parametrize("separator", [";", "\t", " "])
def test_a_decimal_comma_is_not_taken_for_a_separator(tmp_path, separator):
    rows = [line.replace(".", ",") for line in lines("{a}" + separator + "{b}")]
    np.testing.assert_array_equal(read(tmp_path, rows, channels=NUMBERED)[0], VALUES)


@pytest.mark.parametrize(
    ("encoding", "end"),
    [("utf-8-sig", "\r\n"), ("utf-16", "\r"), ("utf-16-be", "\n"), ("utf-32", "\n"),
     ("cp1252", "\r\n")],
)  # fmt: skip
def test_encodings_and_line_ends(tmp_path, encoding, end):
    values, _ = read(tmp_path, end.join(["a1 (cm/s²),a2 (µg)", *lines("{a},{b}")]), encoding)
    np.testing.assert_allclose(values, VALUES * [0.01, 9.80665e-6])


@pytest.mark.parametrize("timed", [False, True])
@pytest.mark.parametrize("row", [0, 300])
@pytest.mark.parametrize(
    ("bad", "masked"),
    [
        ("{t},,{b}", [0]),
        ("{t},{a},NaN", [1]),
        ("{t},{a},-inf", [1]),
        ("{t},ERR,{b}", [0]),
        ("{t},1_0,{b}", [0]),
        ("{t},#N/A,{b}", [0]),
        ("{t},{b}", [0, 1]),
        ("{t},{a},{b},{b}", [0, 1]),
        ('\0\0"noise', [0, 1]),
    ],
)
def test_what_is_bad_is_masked_in_its_place_and_reported(tmp_path, timed, row, bad, masked):
    rows = lines()
    rows[row] = lines(bad)[row]
    if not timed:
        rows = [line.partition(",")[2] or line for line in rows]
    values, warnings = read(tmp_path, ["time,a1,a2" if timed else "a1,a2", *rows])
    expected = VALUES.copy()
    expected[row, masked] = np.nan
    np.testing.assert_array_equal(values, expected)
    assert len(warnings) == 1
    assert f": 1 (log.csv, line {row + 2})" in warnings[0]


def test_line_numbers_hold_across_blocks_blank_lines_and_comments(tmp_path):
    rows = ["a1,a2", "", "# a remark", *["0.123456789012,-0.123456789012"] * 80_000]
    for line in range(70_000, 70_007):
        rows[line - 1] = "1,"
    values, warnings = read(tmp_path, rows)
    assert len(values) == 80_000
    assert warnings == [
        "Cells of column 'a2' with no number, masked: 7 "
        "(first in log.csv, lines 70000, 70001, 70002, 70003, 70004)."
    ]


def test_a_blank_line_in_a_single_column_is_an_empty_cell(tmp_path):
    values, _ = read(tmp_path, "a1\n1\n\n3\n\n\n", channels=[{"name": "a1", "dof": 1}])
    np.testing.assert_array_equal(values[:, 0], [1, np.nan, 3])


def test_unit_and_scale_are_applied(tmp_path):
    channels = [{"name": "a", "dof": 1, "column": "x (g)", "unit": "g", "scale": -2}]
    values, _ = read(tmp_path, "x (g)\n0.5\n", channels=channels)
    assert values.tolist() == [[-9.80665]]


@pytest.mark.parametrize(
    ("text", "channel", "message"),
    [
        ("", {}, "no rows of numbers"),
        ("time,a1\n", {}, "no rows of numbers"),
        ("\0\1\2", {}, "binary data"),
        pytest.param("1," * 100_000, {}, "a line of more than", id="long"),
        ("1,2\n3,4\n", {}, "no header.*'column' as a number"),
        ("1,2\n3,4\n", {"column": 3}, "asks for column 3; the file has 2"),
        ("time,temp,acc1\n0,1,2\n", {}, "no column 'a1'.*nearest is 'acc1'"),
        ("a1,a1\n1,2\n", {}, "2 columns named 'a1'"),
        ("a1 (g)\n1\n", {"scale": 2}, "may or may not include.*'unit: g'"),
        ("time,a1\ns,mm\n0,1\n", {}, "a unit of displacement; expected acceleration"),
        ("time (ticks),a1\n0,1\n", {}, "times in ticks.*'time_unit'"),
        ("a1\n1\n", {"file": "other.csv"}, "no file 'other.csv'"),
        ("a1;b\n" + "1.234,5;1\n" * 3, {}, r"log.csv:2: found '1.234,5'.*thousands"),
        ("a1;b\n1.234;1\n987;1\n-650;1\n", {}, "found '1.234'.*thousands"),
        ("a1\tb\n" + "1 234,5\t1\n" * 3, {}, "found '1 234,5'"),
        ("a1,b\n1,1\n" + "(2.5),1\n" * 3, {}, r"log.csv:3: found '\(2.5\)'"),
        ("time,a1\n0,1 g\n1,2 mg\n2,3 g\n", {}, "found '1 g' in 'a1'.*one unit for each"),
        ("t,a1,b\n0,01,-0,5,1,25\n0,02,0,07,1,5\n", {"column": 2}, "inside the numbers"),
        ("t,x,a1\n1,2\n3,4\n", {}, "Line 1 of log.csv has 3 cells and the rows have 2"),
        pytest.param("1," * 5000 + "1\n", {}, "5001 columns; expected at most 4096", id="wide"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_cause(tmp_path, text, channel, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text, channels=[{"name": "a1", "dof": 1, **channel}])


def test_time_is_not_silently_read_as_a_channel(tmp_path):
    assert "rises like time" in read(tmp_path, lines(), channels=NUMBERED)[1][0]
    with pytest.raises(InputError, match="column 1, which is the time"):
        read(tmp_path, ["time,a1,a2", *lines()], channels=NUMBERED)


def test_a_clock_of_unknown_unit_is_named_in_a_warning_and_can_be_stated(tmp_path):
    rows = ["a1,a2,Uptime", *(f"{a},{b},{20 * row}" for row, (a, b) in enumerate(VALUES))]
    assert "'Uptime'" in read(tmp_path, rows)[1][0]
    clock = {"name": "a1", "dof": 1, "time_column": "Uptime", "time_unit": "ms"}
    assert len(read(tmp_path, rows, channels=[clock])[0]) == 1199


@pytest.mark.parametrize(
    ("head", "keys", "factor", "warning"),
    [
        ("a1 (g)", {}, 9.80665, ""),
        ("A1 [mG]", {"scale": -1}, -9.80665e-3, ""),
        ("a1\nGal", {}, 0.01, ""),
        ("a1 (cm/sec/sec)", {}, 0.01, ""),
        ("# Units: g\na1", {}, 9.80665, ""),
        ("a1 (g)", {"scale": 9.81}, 9.81, ""),
        ("a1 (V)", {"scale": 3}, 3, ""),
        ("a1 (V)", {}, 1, "probably the wrong unit"),
        ("a1 (g)", {"unit": "m/s2"}, 1, "One of the two is wrong"),
        ("a1_mg", {}, 9.80665e-3, "in mg by its name"),
        ("a_g", {"name": "a_g"}, 1, "its name suggests g"),
    ],
)
def test_the_files_unit_is_applied_once(tmp_path, head, keys, factor, warning):
    values, warnings = read(tmp_path, [head, "2"], channels=[{"name": "a1", "dof": 1} | keys])
    assert values[0, 0] == pytest.approx(2 * factor)
    assert [warning in text for text in warnings] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("head", "style"),
    [
        ("when", "%Y-%m-%dT%H:%M:%S.%f+01:00"),
        ("when", "%d.%m.%Y %H:%M:%S,%f"),
        ("when", "%m/%d/%Y %I:%M:%S.%f %p"),
        ("when", "%d/%m/%y %H:%M:%S.%f"),
        ("when", "%d %b %Y %H:%M:%S.%f"),
        ("when", "%H:%M:%S.%f"),
        ("when", "%M:%S.%f"),
        ("Date;Time", "%Y/%m/%d;%H:%M:%S.%f"),
        ("timestamp", 1),
        ("timestamp", 10**3),
        ("timestamp", 10**6),
        ("timestamp", 10**9),
    ],
)
def test_dates_place_the_rows_across_midnight(tmp_path, head, style):
    start = datetime(2024, 3, 5, 23, 59, 57, tzinfo=UTC)
    times = [start + timedelta(milliseconds=10 * row) for row in range(600)]
    stamps = [t.strftime(style) if head != "timestamp" else t.timestamp() * style for t in times]
    rows = [f"{stamp};{a};{b}" for stamp, (a, b) in zip(stamps, VALUES, strict=True)]
    values, warnings = read(tmp_path, [f"{head};a1;a2", *rows[:400], *rows[420:]])
    expected = VALUES.copy()
    expected[400:420] = np.nan
    np.testing.assert_array_equal(values, expected)
    assert warnings == ["Gaps in the time column, masked: 1 (log.csv, line 402)."]


def test_a_headers_rate_times_the_rows_unless_a_column_or_the_site_does(tmp_path):
    head = "# Sampling rate: 0.2 kHz"
    assert len(read(tmp_path, [head, "a1,a2", *lines("{a},{b}")])[0]) == 300
    values, warnings = read(tmp_path, [head, "time,a1,a2", *lines()])
    assert len(values) == 600
    assert "says 200 Hz, but its time column gives 100 Hz" in warnings[0]
    stated = [{"name": "a1", "dof": 1, "file_rate": 400}]
    assert len(read(tmp_path, [head, "time,a1,a2", *lines()], channels=stated)[0]) == 150


@pytest.mark.parametrize(("cut", "masked"), [(0, False), (1, True), (5, True)])
def test_a_last_line_cut_inside_its_last_number_is_masked(tmp_path, cut, masked):
    text = "\n".join(["a1,a2", *lines("{a},{b:.3e}")])
    values, warnings = read(tmp_path, text[: len(text) - cut])
    assert np.isnan(values[-1]).tolist() == [False, masked]
    assert any("cut short" in warning for warning in warnings) == masked


def test_empty_rows_are_samples_only_where_no_time_says_otherwise(tmp_path):
    rows = lines("{a},{b}")
    values, _ = read(tmp_path, ["a1,a2", *rows[:9], ",", *rows[10:], "Total,3", ",", ","])
    assert len(values) == 600
    assert np.flatnonzero(np.isnan(values[:, 0])).tolist() == [9]
    values, warnings = read(tmp_path, ["time,a1,a2", *lines()[:9], ",,", *lines()[9:], ",,"])
    np.testing.assert_array_equal(values, VALUES)
    assert warnings == []


@pytest.mark.parametrize("head", [["a1"], []])
def test_one_column_with_decimal_commas(tmp_path, head):
    rows = [line.replace(".", ",") for line in lines("{a}")]
    values, _ = read(tmp_path, head + rows, channels=[{"name": "a1", "dof": 1}])
    np.testing.assert_array_equal(values, VALUES[:, :1])


@pytest.mark.parametrize("head", ["0,1,2", "time,101,102"])
def test_a_header_of_numbers_is_not_a_row(tmp_path, head):
    channels = [{"name": "a", "dof": 1, "column": 2}]
    values, _ = read(tmp_path, [head, *lines()], channels=channels)
    np.testing.assert_array_equal(values, VALUES[:, :1])


@settings(max_examples=150)
@given(
    st.lists(st.sampled_from([*'019.,;\t -e:"#(a\n\n\n', "time", "12:00:01", "nan"]), max_size=60)
)
def test_any_text_is_read_or_refused(tmp_path_factory, parts):
    folder = tmp_path_factory.getbasetemp()
    (folder / "any.csv").write_text("".join(parts))
    with suppress(InputError):
        assert describe(folder / "any.csv")["samples"] <= parts.count("\n") + 1
    with suppress(InputError):
        site = make_site(channels=[{"name": "a", "dof": 1, "column": 2}])
        next(Recording(site, [folder / "any.csv"]).blocks(100), None)


def test_the_steel_frame_record_is_read_as_it_is(data_dir):
    path = data_dir / "steel-frame/wn_02.dat"
    channels = [
        {"name": "a2", "dof": 1, "column": 6},
        {"name": "a4", "dof": 2, "column": 4, "scale": 2},
    ]
    recording = Recording(make_site(channels=channels), [path])
    values = np.concatenate(list(recording.blocks(5000)))
    np.testing.assert_array_equal(values, np.loadtxt(path)[:, [5, 3]] * [1, 2])
    # Its sensors are of several makes, and their phase differs in proportion to frequency.
    assert [warning.partition(" by ")[0] for warning in recording.warnings()] == [
        "Channel 'a4' seems to lag 'a2'"
    ]
    assert recording.position == recording.size

"""A column changes the sample only on strong evidence, and every key that is offered works."""

import re
import shlex
import zipfile
from math import inf
from pathlib import Path

import openpyxl
import pytest

from simstudy.cli.options import with_words
from simstudy.errors import InputError, Problems
from simstudy.realdata.options import VERBATIM, read_options
from simstudy.realdata.reading.layout import ROLES, Arms
from simstudy.realdata.reading.records import read_records
from simstudy.realdata.sources import load
from tests.realdata.tally import INSPECTED, RIGHT, units

CASES = sorted((Path(__file__).parent / "cases").iterdir())
LIVES = [910, 3400, 1250, 480, 150, 320]
STRESSES = [100, 100, 100, 200, 200, 200]


def with_column(header, cells, time="Nf"):
    rows = zip(LIVES, STRESSES, "FSFFFF", (cells.split() * 6)[:6], strict=True)
    return "|".join([f"{time},stress,status,{header}", *(",".join(map(str, r)) for r in rows)])


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("R", "10"),
        ("R", "0 10"),
        ("n", "30"),
        ("f", "20 50"),
        ("d", "8 10 12"),
        ("S", "200 300"),
        ("Frequency", "30"),
        ("Freq [Hz]", "1 5 20 3 9 2"),
        ("Quantity (kg)", "1 5 20 3 9 2"),
        ("Failed (%)", "1 5 20 3 9 2"),
        ("Material removed (mg)", "0 5 20 3 9 2"),
        ("test frequency", "10 20"),
        ("removed (g)", "0 5 20 3 9 2"),
        ("failures", "3 0 1 2 0 1"),
        ("lower cycle temp", "20 50"),
        ("lower", "0 1"),
        ("lower grip", "11 12 13"),
        ("Last service", "11 52 13"),
        ("Entry (°C)", "21 25 23"),
        ("Hold time (s)", "10 60"),
        ("Repair time", "1.5 7 3.2 8.1 2.2 9"),
        ("Stress ratio", "0.1 0.5"),
    ],
)
def test_a_weak_name_leaves_the_sample_alone_and_is_warned_of(read, header, cells):
    records, reading = read(with_column(header, cells))
    assert reading.columns == {"time": "Nf", "status": "status", "stress": "stress"}
    assert units(records) == units(read(with_column("id", "1 2 3 4 5 6"))[0])
    assert any(repr(header) in text for text in reading.warnings)


def test_two_stresses_are_no_ends_of_an_interval(read):
    text = "min stress,max stress,N|40,400,5e4|40,400,7e4|30,300,6e5|30,300,2e6"
    assert read(text)[1].columns["time"] == "N"


def test_a_row_of_units_speaks_for_its_column(read):
    assert "count" not in read("cycles,frequency|-,Hz|500,1|800,5|950,20")[1].columns


@pytest.mark.parametrize(
    ("text", "expected", "words"),
    [
        ("x,R|1.5,2|2.5,0|4,3", {(1.5, inf): 2, (4, inf): 3}, "removed=R"),
        ("time,R|1.5,1|2.5,1|4,1", {(1.5, inf): 1, (2.5, inf): 1, (4, inf): 1}, "removed=R"),
        ("time,R|4,3|1.5,2|2.5,0", {(1.5, inf): 2, (4, inf): 3}, "removed=none"),
        ("time,Bearing failed|1.5,yes|2.5,no|4,yes", {(2.5, inf): 1}, "status=none"),
        ("hours,Counts (ADC)|5,301|6,702", {}, "count=none"),
        ("insp_a_lower_h,insp_a_upper_hours|1,5|2,", {(2, inf): 1}, "are read as lower and upper"),
        ("from,to,km|12,15,9100|3,9,12000|4,7,3100", {}, "time=km"),
        ("hours,withdrawn|1,0|2,1|3,0|4,0", {(2, inf): 1}, "status=withdrawn failure=0"),
    ],
)
def test_a_weak_name_that_its_contents_bear_out_is_used_with_a_warning(read, text, expected, words):
    records, reading = read(text)
    assert {ends: n for ends, n in units(records).items() if ends[1] == inf} == expected
    assert words in str(reading.warnings)


@pytest.mark.parametrize(
    ("text", "keys", "other"),
    [
        ("hours,miles|5,60.5|8,30|9,120", {"time": "hours"}, "miles"),
        (with_column("mean stress", "0 50"), {"stress": "stress"}, "mean stress"),
        ("time,oven,line|5,1,a|6,1,b|7,2,a|8,2,b", {"stress": "oven"}, "line"),
        ("time,oven,mass|5,1,61|6,1,72|7,2,58|8,2,90", {"stress": "oven"}, "mass"),
        ("time,temp,volts|5,85,10|6,85,10|7,125,20|8,125,20", {"stress": "temp"}, "volts"),
        ("time,state,note|5,F,|8,F,still running|9,S,", {"status": "state"}, "note"),
        ("time,w,count|5,3,1|8,1,7|9,2,2", {"count": "w"}, "count"),
    ],
)
def test_naming_one_column_leaves_the_warning_about_another(read, text, keys, other):
    assert any(f"{other!r} is not used" in text for text in read(text, **keys)[1].warnings)


@pytest.mark.parametrize(
    ("text", "stop"),
    [
        ("cycles|5000|120|5000|340|5000", "5000"),
        ("cycles|1e6|120|1e6|340", "1000000"),
        ("hours,count|120,2|340,1|812.5,20", "812.5"),
        ("hours,stress|90,1|816,1|816,1|816,1|20,2|168,2|168,2|168,2", "[168,816]"),
        ("days|1|1|1|2|2|2|3|3|3", None),
        ("hours|120|340|617|617", None),
        ("hours,status|120,F|500,F|500,F|500,F", None),
    ],
)
def test_many_ties_at_the_largest_time_may_be_survivors(read, text, stop):
    warnings = read(text)[1].warnings
    assert [f"censored_at={stop}." in one for one in warnings] == [True] * bool(stop)
    if stop:
        stops = [float(one) for one in stop.strip("[]").split(",")]
        records, reading = read(text, censored_at=stops)
        assert (set(records.time[~records.failed]), reading.warnings) == (set(stops), [])
        assert not read(text, censored_at=["none"])[1].warnings


def test_a_time_of_censoring_that_no_unit_has_is_refused(read):
    with pytest.raises(InputError, match="censored_at = 400, but no failure has that time"):
        read("hours|120|500|500", censored_at=[400])


@pytest.mark.parametrize(
    "text",
    [
        "time1,time2,status,count|100,1,2,2|100,200,3,5|250,1,1,1|400,1,0,14",
        '"","time","time2","event","count"|"1",100,NA,2,2|"2",100,200,3,5|"3",250,NA,1,1'
        '|"4",400,NA,0,14',
        "left,right,cens,count|100,100,2,2|100,200,3,5|250,250,1,1|400,400,0,14",
        'y,count|100-,2|"[100, 200]",5|250,1|400+,14',
    ],
)
def test_the_intervals_of_r(read, text):
    records, reading = read(text)
    assert (units(records), reading.warnings) == (INSPECTED, [])


def test_a_duration_may_count_from_entry(read):
    text = "Age at entry,Follow-up time,dead|70,12,1|65,25,0|80,1,1"
    records, reading = read(text)
    assert (records.entry.tolist(), records.time.tolist()) == ([70, 65, 80], [82, 90, 81])
    assert read(text, entry="none")[0].time.tolist() == [12, 25, 1]
    records, reading = read("entry,duration|1,12|2,25|1,7")
    assert records.time.tolist() == [12, 25, 7] and "duration=duration" in reading.warnings[0]
    assert "entry=entry duration=t" in read("entry,t|70,12|65,25|80,1")[1].warnings[0]


@pytest.mark.parametrize(
    "header",
    [
        "Time to,Number,Number|failure,failed,suspended",
        "Hours,Units,|,Failed,Suspended",
        "Test 7|Hours,No. of,No. of|(h),failures,suspensions",
        "Operator,Ann,lab|Hours,failures,suspensions",
    ],
)
def test_a_header_of_two_rows(read, header):
    records, reading = read(f"{header}|120,2,0|340,1,3|610,4,0|800,0,20")
    assert (units(records), reading.warnings) == (RIGHT, [])


@pytest.mark.parametrize("sign", ["|", ";", "\t"])
def test_a_sign_inside_the_cells_does_not_split_them(tmp_path, sign):
    rows = ["time,status,mode (a/b)", "10,F,a/b", "12,F,b/a", "15,S,a/b"]
    (tmp_path / "data.csv").write_text("\n".join(rows).replace("/", sign))
    assert len(load(tmp_path / "data.csv", {}, None, None).header) == 3


def test_several_stresses_give_an_arm_for_each_combination(read):
    text = "time,T (K),volts,vendor|5,400,20,b|6,350,20,a|7,400,20,B|8,350,10,a"
    stresses = {"T": False, "volts": False, "vendor": True}
    records, reading = read(text, arms=Arms.LEVELS, stresses=stresses)
    assert (records.arms.codes.tolist(), reading.warnings) == ([2, 1, 2, 0], [])
    assert records.stresses == {
        "T": ((350, 350, 400), "kelvin"),
        "volts": ((10, 20, 20), ""),
        "vendor": (("a", "a", "b"), ""),
    }


def workbook(path, rows, *changes):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(path)
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            for old, new in changes:
                content = re.sub(old, new, content)
            archive.writestr(name, content)
    return path


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ([], None),
        ([(rb"<v ?/>|<v></v>", b"<v>0</v>")], None),  # As XlsxWriter leaves them.
        ([(rb"<v ?/>|<v></v>", b"<v>1</v>")], [True, True, False]),
    ],
)
def test_a_formula_needs_its_stored_value(read, tmp_path, changes, expected):
    rows = [("time", "event"), (5, "=A2<9"), (8, "=A3<9"), (9, 0)]
    path = workbook(tmp_path / "book.xlsx", rows, *changes)
    if expected:
        assert read(path)[0].failed.tolist() == expected
    else:
        with pytest.raises(InputError, match=r"no stored value, in B2, B3\. "):
            read(path)


def test_formulas_that_nothing_needs_are_no_obstacle(read, tmp_path):
    rows = [("=TODAY()",), ("time", "Median rank"), (5, "=1/4"), (8, "=2/4"), (9, "=3/4")]
    path = workbook(tmp_path / "book.xlsx", [*rows, ("Total", "=SUM(A3:A5)")])
    assert read(path)[0].time.tolist() == [5, 8, 9]
    with pytest.raises(InputError, match="no stored value"):
        read(path, status=2, failure=[0])


def test_a_strict_workbook_is_refused_as_that(read, tmp_path):
    strict = (
        rb"schemas.openxmlformats.org/officeDocument/2006",
        b"purl.oclc.org/ooxml/officeDocument",
    )
    with pytest.raises(InputError, match=r"is a Strict Open XML workbook.*save it as"):
        read(workbook(tmp_path / "book.xlsx", [("time",), (5,), (8,)], strict))


def run(path, words):
    """The reading, or None, and the messages."""
    problems = Problems()
    options = read_options(with_words({}, words, VERBATIM), problems)
    problems.raise_if_any("the words")
    try:
        reading = read_records(load(path, {}, None, None), options.layout)[1]
    except InputError as error:
        return None, [str(error)]
    return reading, reading.warnings


def offered(message):
    for command in re.findall(r"(?:'?\b\w+=[^\s.,]+(?:[.,][^\s.,]+)* ?)+(?<!=)", message):
        if "COLUMN" not in command:
            yield shlex.split(command.replace("=STRESS", "=10"))


@pytest.mark.parametrize("words", [[], ["law=inverse_power", "use=10"]])
@pytest.mark.parametrize("path", CASES, ids=lambda path: path.name)
def test_every_command_that_is_offered_gives_its_reading(path, words):
    table = load(path, {}, None, None)
    values = sorted({cell for k in range(len(table.header)) for cell in table.cells(k)} - {""})
    reading, messages = run(path, words)
    assert reading or messages
    if words and run(path, [])[1] == messages:
        return  # The file was refused before the law mattered.
    for command in (one for message in messages for one in offered(message)):
        filled = [[word.replace("VALUE", value) for word in command] for value in values]
        attempts = (run(path, words + one)[0] for one in filled if "VALUE" in str(command))
        found = next(filter(None, attempts), None) or run(path, words + command)[0]
        assert found, (command, run(path, words + command)[1])
        for role, name in (word.split("=") for word in command):
            if role in ROLES and name != "previous":
                title = re.sub(r"\W+", "_", found.columns.get(role, "none")).lower()
                assert name.isdecimal() or title.startswith(name.lower()), command

"""The layouts in which this field keeps its data."""

from datetime import timedelta
from math import inf

import numpy as np
import openpyxl
import pandas as pd
import pytest

import simstudy
from simstudy.errors import InputError
from simstudy.realdata.reading.layout import Arms
from simstudy.realdata.sources import load
from tests.realdata.tally import INSPECTED, RIGHT, units


@pytest.mark.parametrize(
    "text",
    [
        "hours,event,n|120,1,2|340,1,1|340,0,3|610,1,4|800,0,20",
        "x,c,n|120,0,2|340,0,1|340,1,3|610,0,4|800,1,20",
        "hours,failures,suspensions|120,2,0|340,1,3|610,4,0|800,0,20",
        "Cycles,No. failed,No. censored|120,2,|340,1,3|610,4,-|800,,20",
        "hours,deaths,lost,withdrawn|120,2,0,0|340,1,2,1|610,4,0,0|800,0,5,15",
        "hours,failures,removed,suspended|120,2,,|340,1,3,|610,4,,|800,0,,20",
        "hours,at risk,failures,lost,censored|120,30,2,0,0|340,28,1,2,1|610,24,4,0,0|800,20,0,0,20",
        "t,d,c|120,2,0|340,1,3|610,4,0|800,0,20",
        "time,failures,removed|120,2,0|340,1,3|610,4,0|800,0,20",
        "time,n.risk,n.event,n.censor,surv|120,30,2,0,0.93|340,28,1,3,0.9"
        "|610,24,4,0,0.75|800,20,0,20,0.75",
        "time,at risk,deaths|120,30,2|340,28,1|340,27,0|610,24,4|800,20,0",
        "time,n,failures,lost|120,30,2,0|340,28,1,3|610,24,4,0|800,20,0,20",
        "event_at,removed,observed,censored,entrance,at_risk|0,0,0,0,30,30|120,2,2,0,0,30"
        "|340,4,1,3,0,28|610,4,4,0,0,24|800,20,0,20,0,20",
        "Number in State,State F or S,State End Time|2,F,120|1,F,340|3,S,340|4,F,610|20,S,800",
        "category,time,quantity|F,120,2|F,340,1|C,340,3|F,610,4|C,800,20",
        "failures,number of failures,right censored,number of right censored"
        "|120,2,340,3|340,1,800,20|610,4,,",
        "miles,Remarks,qty|120,,2|340,leak,1|340,still running,3|610,,4|800,Not failed,20",
        "miles,mode,qty|120,seal,2|340,seal,1|340,none,3|610,seal,4|800,none,20",
        "time,failed,censored,count|120,1,0,2|340,1,0,1|340,0,1,3|610,1,0,4|800,0,1,20",
        "cycles,Runout,count|120,,2|340,,1|340,x,3|610,,4|800,x,20",
        "time,condition,n|120,failed,2|340,failed,1|340,working,3|610,failed,4|800,working,20",
        "Dauer,event,count|Betriebsstunden,Code,|120,1,2|340,1,1|340,0,3|610,1,4|800,0,20",
        "time,count|120,2|340,1|>340,3|610,4|800+,20",
        "Laufzeit,status,count|in hours,F/S,pcs.|120,F,2|340,F,1|340,S,3|610,F,4|800,S,20",
        "time,status,count|kilocycles,1=failed,|120,1,2|340,1,1|340,0,3|610,1,4|800,0,20",
        "2024,time,event,count|7,120,1,2|8,340,1,1|9,340,0,3|10,610,1,4|11,800,0,20",
        "time\tevent\t\tcount|120\t1\t2|340\t\t1\t1|340\t0\t\t\t3|610\t1\t4|800\t0\t\t20",
        "time \tevent  count|120 1\t2| 340\t1 1|340   0 \t3|610\t1\t4|800 0 20",
        "Failure time   No. failed   No. suspended|         120            2"
        "|         340            1               3|         610            4"
        "|         800                           20",
        "time\tnote\tevent\tcount|120\t\t1\t2|340\tre test\t1\t1|340\t\t0\t3"
        "|610\t\t1\t4|800\t\t0\t20",
        "time event count note|120 1 2|340 1 1 retest|340 0 3|610 1 4|800 0 20",
    ],
)
def test_a_right_censored_layout(read, text):
    records, reading = read(text)
    assert units(records) == RIGHT
    assert len(reading.warnings) == (text.startswith("time,at risk") or ",n|" in text[7:])


@pytest.mark.parametrize(
    "text",
    [
        "lower,upper,count|,100,2|100,200,5|250,250,1|400,,14",
        "Start,End,Freq|*,100,2|100,200,5|250,250,1|400,*,14",
        "Start Time,End Time,Count|.,100,2|100,200,5|250,250,1|400,.,14",
        "left,right,qty|0,100,2|100,200,5|250,250,1|400,-1,14",
        "lower,upper,count|-,-,-|,100,2|100,200,5|250,250,1|400,,14",
        "l,u,n|0,100,2|100,200,5|250,250,1|400,Inf,14",
        "hoursl,hoursu,event,count|100,100,Left,2|100,200,Interval,5|250,250,Failure,1|400,400,Right,14",
        "xl,xr,c,n|100,100,-1,2|100,200,2,5|250,250,0,1|400,400,1,14",
        "lower,upper,status,count|0,100,2,2|100,200,3,5|250,250,1,1|400,NA,0,14",
        "Number in State,Last Inspected,State F or S,State End Time"
        "|2,0,F,100|5,100,F,200|1,250,F,250|14,200,S,400",
        "time,lower,upper,count|,0,100,2|,100,200,5|250,,,1|,400,,14",
        "hours,count|<100,2|100-200,5|250,1|400+,14",
        'hours,count|"(0, 100]",2|"(100, 200]",5|250,1|"(400, inf)",14',
        "from,to,failures,suspensions|0,100,2,0|100,200,5,0|250,250,1,0|250,400,0,14",
    ],
)
def test_an_inspected_layout(read, text):
    records, reading = read(text)
    assert (units(records), reading.warnings) == (INSPECTED, [])


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("time,censored|5,-1|8,0|9,1", {}),
        ("time,c|5,-1|8,0|9,1", {}),
        ("time,event|5,-1|8,1|9,0", {}),
        ("time,status|5,-1|8,1|9,0", {"failure": [1]}),
        ("time,status|5,left censored|8,exact|9,right censored", {"failure": ["exact"]}),
        ("time,status|5,L|8,F|9,R", {}),
        ("time,status|5,3|8,1|9,2", {"failure": [1], "left": [3]}),
        ("time,inspected,failed|5,1,1|9,1,0", {"count": "failed", "inspected": "inspected"}),
    ],
)
def test_left_censoring(read, text, keys):
    expected = {(0, 5): 1, (8, 8): 1, (9, inf): 1}
    assert units(read(text, **keys)[0]) == {
        k: n for k, n in expected.items() if 8 not in k or "8" in text
    }


def test_inspections_may_give_one_time_a_row(read):
    text = "Inspection time,failures,suspensions|100,2,0|150,0,1|200,5,9"
    assert "lower=previous" in read(text)[1].warnings[0]
    records, reading = read(text, lower="previous")
    assert units(records) == {(0, 100): 2, (150, inf): 1, (150, 200): 5, (200, inf): 9}
    assert not reading.warnings
    batches = read("hours,inspected,failed|4,39,0|10,53,4")[0]
    assert units(batches) == {(4, inf): 39, (0, 10): 4, (10, inf): 49}


def test_a_life_table_may_count_those_who_are_left_or_name_its_intervals(read):
    left = read("month,failed,surviving|1,3,97|2,5,92|3,4,88")[0]
    assert units(left) == {(1, 1): 3, (2, 2): 5, (3, 3): 4, (3, inf): 88}
    actuarial = read("Interval,Entering,Deaths,Withdrawn|0-1,100,5,2|1-2,93,8,85")[0]
    assert units(actuarial) == {(0, 1): 5, (1, inf): 2, (1, 2): 8, (2, inf): 85}


def test_beside_the_time_since_entry_the_exit_is_the_time(read):
    records, reading = read("entry,age,time,event|70,82,12,1|65,90,25,0|80,81,1,1")
    assert (records.time.tolist(), reading.warnings) == ([82, 90, 81], [])


@pytest.mark.parametrize("header", ["entry,exit", "Age at entry,time", "start,stop", "tl,x"])
def test_entry_times(read, header):
    records, reading = read(f"{header},event|0,5,1|3,8,0|6,9,1|7,7,0")
    assert (records.entry.tolist(), records.time.tolist()) == ([0, 3, 6], [5, 8, 9])
    assert reading.notes == ["left out, as they leave when they enter: row 5"]
    assert not reading.warnings


@pytest.mark.parametrize(
    ("text", "keys", "names"),
    [
        ("time,event,cause|5,1,Wear|6,1,shock |7,1,wear|8,1,|9,0,", {}, ["shock", "Wear"]),
        ("time,cause|5,2|6,1|7,2|8,unknown|9,0", {}, ["1", "2"]),
        (
            "time,Mode|5,b-2|6,a|7,b-2|8,?|9,Suspended",
            {"cause": "Mode", "causes": True},
            ["a", "b_2"],
        ),
        ("time,status|5,2|6,1|7,2|8,masked|9,0", {"cause": "status", "causes": True}, ["1", "2"]),
    ],
)
def test_causes(read, text, keys, names):
    records, reading = read(text, **keys)
    assert (records.causes.names, records.causes.codes.tolist()) == (names, [1, 0, 1, -1, -1])
    assert (records.failed.tolist(), reading.warnings) == ([True] * 4 + [False], [])


def test_stress_levels_are_numbers_in_rising_order(read):
    text = "time;Temp|5;398,15 K|6;358 K|7;398,15 K|8;373 K"
    records, _ = read(text, arms=Arms.LEVELS)
    assert (records.arms.values, records.degrees) == ((358, 373, 398.15), "kelvin")
    assert records.arms.codes.tolist() == [2, 0, 2, 1]


@pytest.mark.parametrize(
    "text",
    [
        "hours,cumulative failures,lost|120,2,0|340,3,3|610,7,0|800,7,20",
        "hours,cumulative failures,lost|800,7,20|610,7,0|340,3,3|120,2,0",
    ],
)
def test_a_running_total_gives_each_row_what_it_adds(read, text):
    assert units(read(text, count="cumulative_failures", removed="lost")[0]) == RIGHT


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("hours,date failed|5,2024-01-05|8,NA|9,2024-02-01", {"status": "date_failed"}),
        ("hours,date failed|5,45332|8,|9,45362", {"status": "date_failed"}),
        ("Details,Values,|id,horas,fecha|a,5,2024-01-05|b,8,|c,9,2024-02-01", {"status": "fecha"}),
        ("hours,mark|5,|8,*|9,", {"status": "mark", "failure": ["empty"]}),
        ("Durée;État|5;défaillant|8;suspendu|9;défaillant", {}),
    ],
)
def test_a_status_may_be_a_date_a_gap_or_in_another_language(read, text, keys):
    assert read(text, **keys)[0].failed.tolist() == [True, False, True]


def test_columns_of_survivors_are_added_up_on_request(read):
    text = "hours,failures,sold,scrapped|120,2,0,0|340,1,2,1|610,4,0,0|800,0,20,"
    for removed in ("sold+scrapped", "4+3"):
        records, reading = read(text, removed=removed)
        assert (units(records), reading.warnings) == (RIGHT, [])
    with pytest.raises(InputError, match="names a column twice"):
        read(text, removed="sold+3")
    text = "hours,deaths,lost,withdrawn|50,2,0,1|80,3,2,0"
    assert read(text, ignore=["withdrawn"])[0].removed.tolist() == [0, 2]


def test_a_named_index_is_a_column(read):
    counts = pd.Series([5, 8, 5], name="hours").value_counts()
    assert units(read(counts)[0]) == {(5, 5): 2, (8, 8): 1}
    frame = pd.DataFrame({"hours": [5, 8], "status": ["F", "S"]}).set_index("status")
    assert units(read(frame)[0]) == {(5, 5): 1, (8, inf): 1}


@pytest.mark.parametrize("gap", [" ", ",", "\t"])
def test_numbered_columns_make_a_table_of_bare_numbers(tmp_path, gap):
    (tmp_path / "bare.txt").write_text(f"120{gap}3\n340{gap}5\n610{gap}4\n")
    assert simstudy.fit(tmp_path / "bare.txt", time=1, count=2).to_dict()["data"]["failures"] == 12


def test_durations_are_taken_in_hours(read, tmp_path):
    frame = pd.DataFrame({"ran": pd.to_timedelta([1.5, 30, 48], unit="h")})
    frame.to_csv(tmp_path / "frame.csv")
    book = openpyxl.Workbook()
    for cell in ("ran", *(timedelta(hours=hours) for hours in (1.5, 30, 48))):
        book.active.append([cell])
    book.save(tmp_path / "book.xlsx")
    for data in (frame, frame["ran"].tolist(), tmp_path / "frame.csv", tmp_path / "book.xlsx"):
        records, reading = read(data)
        assert records.time.tolist() == [1.5, 30, 48]
        assert "in hours" in str([reading.notes, reading.meanings])


def test_a_note_far_to_the_right_of_a_sheet_adds_one_column(read, tmp_path):
    book = openpyxl.Workbook()
    for row in [("time", "event"), *((float(t), 1) for t in np.arange(1.5, 9))]:
        book.active.append(row)
    book.active.cell(5, 1000, "checked")
    book.save(tmp_path / "book.xlsx")
    assert len(load(tmp_path / "book.xlsx", {}, None, None).header) == 3
    records, reading = read(tmp_path / "book.xlsx")
    assert (len(records.time), reading.warnings) == (8, [])

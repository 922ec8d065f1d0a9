"""The layouts in which this field keeps its data, and an account of every row and column."""

from collections import Counter
from datetime import timedelta
from math import inf

import numpy as np
import openpyxl
import pandas as pd
import pytest

import simstudy
from simstudy.errors import InputError
from simstudy.realdata.reading.layout import ROLES, Arms, Layout
from simstudy.realdata.reading.records import read_records
from simstudy.realdata.sources import load

RIGHT = {(120, 120): 2, (340, 340): 1, (340, inf): 3, (610, 610): 4, (800, inf): 20}
INSPECTED = {(0, 100): 2, (100, 200): 5, (250, 250): 1, (400, inf): 14}


@pytest.fixture
def read(tmp_path):
    def read(data, **keys):
        if isinstance(data, str):
            (tmp_path / "data.txt").write_text(data.replace("|", "\n"), encoding="utf-8")
            data = tmp_path / "data.txt"
        columns = {role: keys.pop(role) for role in ROLES if role in keys}
        return read_records(load(data, {}, None, None), Layout(columns, **keys))

    return read


def units(records):
    """How many units failed between each pair of times."""
    found = Counter()
    for i, count in enumerate(records.count):
        found[records.lower[i], records.upper[i]] += count
        found[records.time[i], inf] += 0 if records.removed is None else records.removed[i]
    return dict(+found)


@pytest.mark.parametrize(
    "text",
    [
        "hours,event,n|120,1,2|340,1,1|340,0,3|610,1,4|800,0,20",
        "x,c,n|120,0,2|340,0,1|340,1,3|610,0,4|800,1,20",
        "hours,failures,suspensions|120,2,0|340,1,3|610,4,0|800,0,20",
        "Cycles,No. failed,No. censored|120,2,|340,1,3|610,4,-|800,,20",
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
    assert len(reading.warnings) == text.startswith("time,at risk")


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
        "unit,time|A,10|B,25|C,40|Total,75",
        "unit,time|A,10|B,25|C,40||Mean:,25|Std. dev.,15|n,3",
        "unit,time|Summe,75|A,10|B,25|C,40",
        "unit,time|A,10|B,25|C,40|,75",
        "time,note|10,|25,|40,|75,total hours",
        "time,count|10,1|25,1|40,1|Total,3",
        "time,failures,suspensions|10,1,0|25,2,3|40,1,5|All,4,8",
    ],
)
def test_a_row_of_totals_is_no_unit(read, text):
    records, reading = read(text)
    assert records.time.tolist() == [10, 25, 40]
    assert reading.warnings and all("is left out" in text for text in reading.warnings)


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
        ("hours,mark|5,|8,*|9,", {"status": "mark", "failure": ["empty"]}),
        ("Durée;État|5;défaillant|8;suspendu|9;défaillant", {}),
    ],
)
def test_a_status_may_be_a_date_a_gap_or_in_another_language(read, text, keys):
    assert read(text, **keys)[0].failed.tolist() == [True, False, True]


def test_a_named_index_is_a_column(read):
    counts = pd.Series([5, 8, 5], name="hours").value_counts()
    assert units(read(counts)[0]) == {(5, 5): 2, (8, 8): 1}
    frame = pd.DataFrame({"hours": [5, 8], "status": ["F", "S"]}).set_index("status")
    assert units(read(frame)[0]) == {(5, 5): 1, (8, inf): 1}


@pytest.mark.parametrize("gap", [" ", ",", "\t"])
def test_numbered_columns_make_a_table_of_bare_numbers(tmp_path, gap):
    (tmp_path / "bare.txt").write_text(f"120{gap}3\n340{gap}5\n610{gap}4\n")
    assert simstudy.fit(tmp_path / "bare.txt", time=1, count=2).to_dict()["data"]["failures"] == 12


def test_points_that_may_group_thousands_are_refused(read):
    with pytest.raises(InputError, match=r"row 2: 1\.500 may be 1\.500 or 1500"):
        read("hours|1.500|2250|980|3.100")
    assert read("hours|1.500|100|100|3.100")[0].time[0] == 1.5


@pytest.mark.parametrize(
    ("labels", "foot"),
    [
        ("12345", "Gemiddelde,257"),
        ("12345", ",1283|,256.6"),
        ("12345", "Min,112|Max,405"),
        ("ABCDE", "SD,115.3"),
        ("ABCDE", "合计,1283"),
    ],
)
def test_statistics_at_the_foot_are_no_units(read, labels, foot):
    times = [112, 190, 245, 331, 405]
    rows = [f"{label},{time}" for label, time in zip(labels, times, strict=True)]
    records, reading = read("|".join(["unit,hours", *rows, foot]), time="hours")
    assert records.time.tolist() == times
    assert "row 7 is left out" in reading.warnings[0]


def test_a_last_unit_with_an_odd_label_stays(read):
    records, reading = read("unit,hours|1,112|2,190|3,245|4,331|5,405|spare,405")
    assert (len(records.time), reading.warnings) == (6, [])


def test_a_value_that_reads_like_a_total_stays_a_unit(read):
    assert len(read("time,damage,who|10,partial,Al|25,total,Max|41,total,Max")[0].time) == 3


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("time,flag|5,1|8,0", "status=flag failure=VALUE"),
        ("time,w|50,3|80,1|90,12", "count=w"),
        ("time,N|50,3|80,7|90,12|95,14", "count=N"),
        ("time,oven|5,80|8,80|9,100|11,100|12,120|14,120", "plan=csalt stress=oven"),
        ("time,Temp (C)|5,80|8,100|9,120", "law=arrhenius"),
        ("time,seen|5,1.5|8,7|9,2", "entry=seen"),
        ("time,until|5,6.5|8,|9,12", "lower=time upper=until"),
        ("time,event,how|5,1,a|8,1,b|9,1,a|10,0,", "cause=how"),
        ("hours,miles|5,60.5|8,30|9,120", "time=miles"),
        ("time,status,note|5,failed,|8,failed,still running|9,censored,", "status=note"),
        ("time,stress,volts|5,1,10|6,1,20|7,2,10|8,2,20", "a second stress"),
        ("time,item|10,1|20,1|30,0", "status=item"),
        ("time,outcome|10,crack|20,ok|30,leak", "status=outcome"),
        ("time,n_failed,n_total|10,1,20|20,3,20|30,8,20", "inspected=n_total"),
        ("lower,upper,truntime|0,1,12|1,2,12|2,3,11", "right truncation"),
        ("10|25|40|17|92", "the sum of those above"),
        ("hours|10|25|40|17||23", "the mean of those above"),
        ("hours,side|50,left|80,right|90,left", "stress=side"),
        ("hours,entry|50,1|80,2|90,3|95,4", "entry=entry"),
        ("age,weight|50,12.1|80,12.4|190,11.9", "time=weight"),
        ("hours,info|50,1|80,0|90,1", "status=info"),
        ("hours,notes|50,3|80,1|90,12", "count=notes"),
        ("hours,remark|50,|80,S|90,|95,S", "status=remark"),
        ("hours,comment|50,|80,removed from test|90,", "status=comment"),
        ("hours,comment|50,85 C|80,85 C|9,125 C|5,125 C", "stress=comment"),
        ("hours,surv|50,3|60,0|70,12|80,5|90,7|95,1", "removed=surv"),
        ("hours,k|150,50|160,49|170,48|180,47|190,46|295,45", "at_risk=k"),
        ("time,unit|50,h|80,min|90,h", "in one unit"),
        ("85 125|112 61|190 101|245 127|331 172|402 206", "If this is a table"),
        ("hours,batch|50,3|80,1|90,12|95,1", "count=batch"),
        ("hours,run|50,1|80,2|90,1|95,1|99,3", "count=run"),
        ("hours,lot|50,12|80,5|90,31|95,8", "count=lot"),
        ("hours,batch|50,85|80,85|9,125|5,125", "stress=batch"),
        ("hours,run|500,30|800,30|90,36|50,36", "stress=run"),
        ("hours,run|50,85C|80,85C|9,105C|5,125C", "stress=run"),
        ("hours,lot|50,normal|80,normal|9,high|5,high", "stress=lot"),
        ("hours,k|50,2000|80,2000|9,2050|5,2050", "stress=k"),
        ("hours,k|50,2003|80,1961|90,2041|95,1987", "count=k"),
        ("hours,k|2100,1951|2300,1964|2250,1987|2700,2011", "entry=k"),
        ("hours,k|1001,1012|1040,1077|1090,1101|1130,1188", "upper=k"),
        ("hours,Cum. failures|50,2|80,3|90,7", "count=cum_failures"),
        ("hours,failure date|50,2024-01-05|80,|90,2024-02-01", "status=failure_date"),
        ("hours,mode|50,A|80,|90,B|95,A", "status=mode"),
        ("hours,deaths,lost,withdrawn|50,2,0,1|80,3,2,0|90,1,4,5", "add it to 'lost'"),
        ("410 3.5|655 2.5|820 4.1|120 6.3|205 1.2|340 7.7", "2 columns of unlike sizes"),
    ],
)
def test_what_may_change_the_answer_is_named_with_the_words_that_use_it(read, text, words):
    (warning,) = read(text)[1].warnings
    assert words in warning
    if "ignore=[" in warning:
        assert not read(text, ignore=[warning.split("ignore=[")[1][:-1]])[1].warnings


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("id", "17 4 92 33"),
        ("Unit #", "2 1 4 3"),
        ("Serial No.", "10442 10307 20981 10555"),
        ("k", "1 2 3 4"),
        ("k", "100442 100307 100981 100555"),
        ("k", "A F C B"),
        ("when", "2024-01-05 2024-01-05 2024-03-01 2024-03-01"),
        ("Start date", "20240105 20240105 20240301 20240301"),
        ("Time stamp", "08:15 09:00 08:15 17:30"),
        ("Operator", "Ann Bo Ann Bo"),
        ("Lot", "1 1 2 2"),
        ("Lot", "2 1 1 2"),
        ("Batch", "2301 2417 2301 2417"),
        ("Run", "3 7 8 12"),
        ("Built", "1998 2015 1998 2004"),
        ("k", "2019 2021 2019 2020"),
        ("Comments", "ok retest ok retest"),
        ("Median rank", "0.16 0.39 0.61 0.84"),
        ("days", "5 10 15 25"),
        ("Temperature", "85 85 85 85"),
    ],
)
@pytest.mark.parametrize("status", ["", ",F"])
def test_a_plain_column_raises_no_alarm(read, header, cells, status):
    rows = (
        f"{cell},{t}{status}" for cell, t in zip(cells.split(), (120, 240, 360, 600), strict=True)
    )
    records, reading = read("|".join([f"{header},hours{status and ',status'}", *rows]))
    assert (records.time.tolist(), reading.warnings) == ([120, 240, 360, 600], [])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("age,tenure|61,120|48,340|55,95", "time=age or time=tenure"),
        ("start,end,event|1,5,1|2,8,0", "lower=start upper=end.*entry=start time=end"),
        ("lower,upper|1,5|9,8|2,3", "row 3: lower 9 is above upper 8"),
        ("lower,upper|1,5|x,8|2,3", "row 3: lower 'x' is not a number"),
        ("lower,upper|1,5|3,#REF!|2,3", "row 3: upper '#REF!' is not a number"),
        ("lower,upper,count|1,5,1|,,2", "row 3: both ends are empty"),
        ("lower,upper|1,5|0,", "row 3: a survivor needs a time above 0"),
        ("entry,time|1,5|9,8|2,3", r"row 3: the entry 9 is after the exit at 8 \(data row 2\)"),
        ("entry,time|1,5|-1,8", "row 3: the entry '-1' is not a number of 0 or more"),
        ("time,status|5,F|8,interval|9,S", "row 3: the status is an interval"),
        ("time,at risk,failures|5,10,2|8,9,1", "row 2: 10 are at risk and 2 leave, yet 9"),
        ("time,mode|5,crack|8,suspended|9,suspnded", "'suspnded' .from row 4., which may be"),
        ("time count removed|5 1 0|6 2|7 1 3|8 1 1", "row 3 has 2 of 3 cells"),
        ("S,N|300,120000|280,450000|250,1900000", "time=S or time=N"),
        ("30kV,32kV|7.7,0.27|17,0.4|20,0.69", "which of '30kV', '32kV' holds the times"),
        ("150 170 200|900 420 110|1400 610 190|2000 800 260", "which of '150', '170', '200'"),
        ("2023,2024|410,120|655,205|820,340", "which of '2023', '2024'"),
        ("month,failed,survived|1,3,997|2,5,800|3,4,650", "removed=survived.*at_risk=survived"),
        (
            "time,mode|5,crack|8,suspended|9,removed early",
            "'removed early' .from row 4., which may",
        ),
        ("time;event|5;1;2|8;0;3", "row 2 has 3 cells"),
    ],
)
def test_a_wrong_row_or_two_readings_are_refused(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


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

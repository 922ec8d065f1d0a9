"""What could change the answer is warned about or refused, and nothing else is."""

import pytest

from simstudy.errors import InputError


def test_points_that_may_group_thousands_are_refused(read):
    with pytest.raises(InputError, match=r"row 2: 1\.500 may be 1\.500 or 1500"):
        read("hours|1.500|2250|980|3.100")
    assert read("hours|1.500|100|100|3.100")[0].time[0] == 1.5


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
        ("hours,deaths,censored,withdrawn|50,2,1,1|80,3,2,0|90,1,5,4", "=censored+withdrawn"),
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
        ("month,failed,survived|1,3,997|2,5,800|3,4,650", "at_risk=survived.*removed=survived"),
        (
            "time,mode|5,crack|8,suspended|9,removed early",
            "'removed early' .from row 4., which may",
        ),
        ("hours,deaths,censored,lost|50,2,1,1|80,3,2,0", "removed=lost, or.*=censored.lost"),
        ("time;event|5;1;2|8;0;3", "row 2 has 3 cells"),
    ],
)
def test_a_wrong_row_or_two_readings_are_refused(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)

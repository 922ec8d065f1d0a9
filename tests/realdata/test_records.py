import numpy as np
import openpyxl
import pandas as pd
import pytest

from simstudy.errors import InputError
from simstudy.realdata.reading.layout import Arms, FileLayout
from simstudy.realdata.reading.records import read_records
from simstudy.realdata.sources import dataset_names, load

TIMES = [5, 8.5, 12, 20, 2000]
FAILED = [True, True, False, True, False]
ACCELERATED = [False, True, False, True, True]


@pytest.fixture
def read(tmp_path):
    def read(text, arms=Arms.ANY, failure=(), use=None, **columns):
        (tmp_path / "data.csv").write_text(text, encoding="utf-8")
        table = load(tmp_path / "data.csv", {}, None, None)
        return read_records(table, FileLayout(columns, arms, failure, use=use))

    return read


def with_column(header, flags, yes, no):
    rows = [f"{time},{yes if flag else no}" for time, flag in zip(TIMES, flags, strict=True)]
    return "\n".join([f"time,{header}", *rows])


@pytest.mark.parametrize(
    ("header", "failure", "censored"),
    [
        ("status", "F", "C"),
        ("State", "f", "S"),
        ("STATUS ", "Failed", "Right-censored"),
        ("remark", "failure", "suspension"),
        ("status", "TRUE", "FALSE"),
        ("status", "T", "F"),
        ("Failed?", "yes", "no"),
        ("event", "1", "0"),
        ("event_observed", "1.0", "0.0"),
        ("isCensored", "0", "1"),
        ("censored", "false", "true"),
        ("censored", "F", "T"),
        ("Status (2 = failed; 1 = censored)", "2", "1"),
        ("Status (1=censored)", "0", "1"),
    ],
)
def test_a_status_is_understood_where_it_has_one_meaning(read, header, failure, censored):
    records, reading = read(with_column(header, FAILED, failure, censored))
    assert records.failed.tolist() == FAILED
    assert reading.meanings["status"] == f"{failure} is a failure, {censored} is censored"


@pytest.mark.parametrize(
    ("header", "failure", "censored"),
    [
        ("status", 1, 0),
        ("status", 2, 1),
        ("c", 0, 1),
        ("cens", 1, 0),
        ("Censoring indicator", 1, 0),
        ("delta", 1, 0),
        ("event", 2, 1),
        ("not failed", 0, 1),
        ("status", "leak", "tight"),
    ],
)
def test_other_codes_are_asked_about_and_then_obeyed(read, header, failure, censored):
    text = with_column(header, FAILED, failure, censored)
    with pytest.raises(InputError, match=r"which status means a failure\?.*failure=VALUE"):
        read(text)
    assert read(text, failure=[failure])[0].failed.tolist() == FAILED


@pytest.mark.parametrize(
    ("header", "use", "accelerated"),
    [
        ("stress", "use", "accelerated"),
        ("Condition", "Normal use", "High stress"),
        ("stress", "low", "HIGH"),
        ("Stress (kV)", "30", "32"),
        ("stress", "9", "10.5"),
        ("Temperature", "85 °C", "125 °C"),
        ("group", "1", "2"),
        ("bench", "Use", "Accel."),
    ],
)
@pytest.mark.parametrize("flags", [ACCELERATED, ACCELERATED[::-1]])
def test_the_use_condition_is_found_by_word_or_as_the_lower(read, header, use, accelerated, flags):
    text = with_column(header, flags, accelerated, use)
    assert read(text, arms=Arms.TWO)[0].arms.codes.tolist() == flags
    assert (1 - read(text, arms=Arms.TWO, use=accelerated)[0].arms.codes).tolist() == flags


@pytest.mark.parametrize(
    "header", ["Time (h)", "TIME", "time_to_failure", "Life [cycles]", "Hours", "Bruchlast", "t"]
)
def test_the_time_is_found_beside_an_index_and_extra_columns(read, header):
    rows = [f"{i},{i + 1},{time},x{i}" for i, time in enumerate(TIMES)]
    records, reading = read("\n".join([f",N,{header},Serial", *rows]))
    assert records.time.tolist() == TIMES
    assert reading.columns == {"time": header}
    assert reading.unused == ["column 1", "N", "Serial"]


@pytest.mark.parametrize(
    "text",
    ["5 8.5 12+ 20 2000+", "5, 8.5, 12 +, 20, 2,000+.", "Time\n5\n8,5\n12+\n20\n2000+\n"],
)
def test_a_trailing_plus_marks_a_censored_unit(read, text):
    records, _ = read(text)
    assert (records.time.tolist(), records.failed.tolist()) == (TIMES, FAILED)


def test_counts_and_removals_are_read(read):
    records, _ = read("time,Qty,removed\n5,2,1\n8,1.0,\n9,3000,4\n")
    assert (records.count.tolist(), records.removed.tolist()) == ([2, 1, 3000], [1, 0, 4])


def test_keys_settle_which_column_is_which(read):
    text = "Time,Failure time,flag\n1,5,1\n2,8,0\n3,9,1\n"
    with pytest.raises(InputError, match="'Time' and 'Failure time' could each be the time"):
        read(text)
    records, _ = read(text, time="failure_time", status=3, failure=[1])
    assert (records.time.tolist(), records.failed.tolist()) == ([5, 8, 9], [True, False, True])


@pytest.mark.parametrize(
    ("text", "keys", "cause"),
    [
        ("time,status\n5,F\n,F\n8,C\n", {}, "row 3: the time is empty"),
        ("time\n5\n\nn/a\n8\n", {}, "row 4: the time 'n/a' is not a number"),
        ("0, 3, 5, 8, 13", {}, "row 1: the time 0 is not above 0"),
        ("1, 3,, 8, 13", {}, "row 1: the time '.empty.' is not a number"),
        ("time\n-1\nx\n3\n", {}, "(?s)2 problems.*row 2.*row 3"),
        ("time\n" + "-1\n" * 50, {}, "50 rows are wrong"),
        ("time,status\n5,F\n6,\n8,C\n", {}, "row 3: the status is empty"),
        ("time,status\n5,F\n6,Fialed\n8,C\n", {}, "unknown status 'Fialed' .from row 3"),
        ("time,status\n5,F\n6+,F\n", {}, r"row 3: the time has a \+ but the status is a failure"),
        ("time,status\n5,1\n6,0\n", {"failure": [2]}, "failure=2 is not in 'status'"),
        ("time\n5\n6\n", {"failure": [1]}, "failure= needs a status column"),
        ("time,stress\n5,30\n6,32\n7,34\n", {}, "two stress levels.*'34' .from row 4"),
        (
            "time,stress\n5,use\n6,use\n",
            {"arms": Arms.TWO},
            "two stress levels, but 'stress' has 1",
        ),
        ("time,stress\n5,A\n6,B\n", {}, "which stress is the use condition.*use=VALUE"),
        ("time\n5\n6\n", {"arms": Arms.TWO}, "give stress=COLUMN"),
        ("time,count\n5,1\n6,1.5\n", {}, "row 3: 'count' must be a whole number"),
        ("time,count\n5,1\n6,1e9\n", {}, "limit of 10,000,000 failures"),
        ("time\n5\n6\n", {"time": "tme"}, "unknown column 'tme'; did you mean 'time'"),
        ("a,b\n5,7\n8,9\n", {}, "which of 'a', 'b' holds the times. Give time=a or time=b"),
        ("5,1\n8,0\n12,1\n", {}, "2 columns and no header"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(read, text, keys, cause):
    with pytest.raises(InputError, match=cause):
        read(text, **keys)


def test_a_workbook_a_frame_and_arrays_are_read_alike(tmp_path):
    stress = np.where(ACCELERATED, 32, 30)
    frame = pd.DataFrame({"Time (h)": TIMES, "failed": FAILED, "stress": stress})
    frame.to_excel(tmp_path / "data.xlsx", startrow=2)
    book = openpyxl.load_workbook(tmp_path / "data.xlsx")
    book.active["A1"] = "Life test of lot 7"
    book.save(tmp_path / "data.xlsx")
    for data, arrays in [
        (tmp_path / "data.xlsx", {}),
        (frame, {}),
        (frame.convert_dtypes(), {}),
        (frame.to_dict("list"), {}),
        (TIMES, {"status": FAILED, "stress": stress}),
    ]:
        records, _ = read_records(load(data, arrays, None, None), FileLayout())
        assert records.time.tolist() == TIMES
        assert (records.failed.tolist(), records.arms.codes.tolist()) == (FAILED, ACCELERATED)


@pytest.mark.parametrize(
    ("data", "arrays", "cause"),
    [
        ([1, 2, 3], {"status": [True]}, "time has 3, status has 1"),
        ([[1, 2], [3, 4]], {}, "must be one column"),
        ([], {}, "no rows"),
        (pd.Series([1, None, 3], dtype="Float64"), {}, "row 2: the time is empty"),
        (np.ma.array([1, 2, 3], mask=[0, 1, 0]), {}, "row 2: the time is empty"),
        (pd.to_datetime(["2024-01-05", "2024-02-07"]), {}, "row 1: the time .* is not a number"),
        ("stel", {}, "unknown data set 'stel'; did you mean 'steel'"),
    ],
)
def test_data_that_are_no_column_of_times_are_refused(data, arrays, cause):
    with pytest.raises(InputError, match=cause):
        read_records(load(data, arrays, None, None), FileLayout())


def test_the_six_data_sets_are_found_by_name_unless_a_file_has_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = {name: len(load(name, {}, None, None)) for name in dataset_names()}
    assert list(rows.values()) == [213, 69, 26, 116, 33, 20]
    (tmp_path / "steel.csv").write_text("1 2 3")
    assert len(load("steel.csv", {}, None, None)) == 3

import zipfile

import numpy as np
import openpyxl
import pytest

from simstudy.errors import InputError
from simstudy.files.table import read_table


def read(tmp_path, text, **keys):
    (tmp_path / "table.csv").write_text(text, encoding="utf-8")
    known = ("time", "status", "time (h)")
    return read_table(tmp_path / "table.csv", is_known=lambda name: name in known, **keys)


@pytest.mark.parametrize(
    "text",
    [
        "time,status\n1.5,F\n20,C\n1300.25,F\n",
        "time\tstatus\n1.5\tF\n20\tC\n1300.25\tF",
        "time;status\n1,5;F\n20;C\n1.300,25;F\n",
        "time;status\n1,5;F\n20;C\n1\xa0300,25;F\n",
        "time;status\n1.5;F\n20;C\n1'300.25;F\n",
        'time,status\n1.5,F\n20,C\n"1,300.25",F\n',
        'time,status\n"1,5",F\n20,C\n"1300,25",F\n',
        '"time", "status"\n"1.5", "F"\n"2e1", "C"\n"1300.25", "F"\n',
        "time    status\n 1.5   F\n  20   C \n1300.25 F\n",
        '"time" "status"\n"1" 1.5 "F"\n"2" 20 "C"\n"3" 1300.25 "F"\n',
        "sep=;\ntime;status\n1,5;F\n20;C\n1300,25;F\n",
        "Bearings, lot 7; final\n\ntime,status\n1.5,F\n\n,\n20,C\n  \n1300.25,F\n,\n",
        "Operator,Ann\nRows,3\ntime,status\n1.5,F\n20,C\n1300.25,F\n",
        "time,status\n(h),\n1.5,F\n20,C\n1300.25,F\n",
        "# lot 7\ntime,status\n1.5,F\n# moved\n20,C\n1300.25,F\n",
        ",time,status,\n0,1.5,F,\n1,20,C,\n2,1300.25,F,\n",
        'time,status,note\n1.5,F,"two\nlines"\n20,C\n1300.25,F,5" disc\n',
        "```\n| time | status |\n|---|---|\n| 1.5 | F |\n| ２０ | C |\n| 1300.25 | F |\n```\n",
    ],
)
def test_every_layout_gives_the_same_columns(tmp_path, text):
    table = read(tmp_path, text)
    assert table.numbers(table.header.index("time")).tolist() == [1.5, 20, 1300.25]
    assert table.cells(table.header.index("status")) == ["F", "C", "F"]


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1.5 20 3.25 4", [1.5, 20, 3.25, 4]),
        ("1.5, 20, 3.25,\n4, 7 and 9.", [1.5, 20, 3.25, 4, 7, 9]),
        ("12,15,300,410\n", [12, 15, 300, 410]),
        ("12,15,30\n41,50,66\n70", [12, 15, 30, 41, 50, 66, 70]),
        ("1.5\t2.5\t3.5\n4.5\t5.5\t6.5\n7.5\t8.5\t9.5\n", np.arange(1.5, 10)),
        ("1.5\n20\n3.25\n", [1.5, 20, 3.25]),
        ("1,5\n20,7\n3,25\n", [1.5, 20.7, 3.25]),
        ("time\n1,5\n20\n3,25\n", [1.5, 20, 3.25]),
        ("time (h)\n850\n1 200\n12 000\n", [850, 1200, 12000]),
        ("1,5; 20; 3,25", [1.5, 20, 3.25]),
        ("1,5 20 3,25", [1.5, 20, 3.25]),
        ("850, 1,200, 15,400", [850, 1200, 15400]),
        ("120 340 560\n700 810 920\n", [120, 340, 560, 700, 810, 920]),
        ("Table 2: Failure times, in hours\n1.5, 2, 3\n4, 5, 6\n", [1.5, 2, 3, 4, 5, 6]),
        ("Failure times\n1.5 2\n4.5 5\n7 9.5", [1.5, 2, 4.5, 5, 7, 9.5]),
        ("x <- c(1.5, 2,\n 3)", [1.5, 2, 3]),
        ("1.312\n1.314\n1.479\n", [1.312, 1.314, 1.479]),
        ("8,200\n15,400\n23,900\n", [8200, 15400, 23900]),
    ],
)
def test_a_pasted_list_is_one_column(tmp_path, text, values):
    table = read(tmp_path, text)
    assert len(table.header) == 1
    assert table.numbers(0).tolist() == list(values)


@pytest.mark.parametrize("text", ["5,1\n8,0\n12,1\n", "5.5 1\n8 0\n12 1\n", "5,F\n8,C\n12,F\n"])
def test_columns_without_a_header_are_not_taken_for_a_list(tmp_path, text):
    assert read(tmp_path, text).header == ("", "")


@pytest.mark.parametrize(
    ("text", "as_point", "as_comma"),
    [
        ("time\n1,312\n1,479\n", [1312, 1479], [1.312, 1.479]),
        ("time;status\n1.312;F\n1.479;F\n", [1.312, 1.479], [1312, 1479]),
        ("time\n1.312\n1.479\n2,5\n", [1.312, 1.479, np.nan], [1312, 1479, 2.5]),
    ],
)
def test_a_number_with_two_readings_is_asked_about(tmp_path, text, as_point, as_comma):
    with pytest.raises(InputError, match=r"row 2: 1.312 may be 1\.312 or 1312.*decimal="):
        read(tmp_path, text).numbers(0)
    np.testing.assert_equal(read(tmp_path, text, decimal="point").numbers(0), as_point)
    np.testing.assert_equal(read(tmp_path, text, decimal="comma").numbers(0), as_comma)


@pytest.mark.parametrize("cell", ["n/a", "abc", "inf", "NaN", "#DIV/0!", "1_0", "1.2.3", "12h"])
@pytest.mark.parametrize("rest", ["", ",F"])
def test_a_bad_first_cell_stays_a_row(tmp_path, cell, rest):
    header = "time,status" if rest else "time"
    table = read(tmp_path, f"{header}\n{cell}{rest}\n2{rest}\n\n3{rest}\n")
    np.testing.assert_equal(table.numbers(0), [np.nan, 2, 3])
    assert table.lines.tolist() == [2, 3, 5]


def test_whatever_is_skipped_or_inferred_is_noted(tmp_path):
    table = read(tmp_path, "Lot 7\ntime;status\n[h];\n1,5;F\n2;C\n")
    table.numbers(0)
    assert table.notes == [
        "skipped row 1, above the header: 'Lot 7'",
        "skipped row 3, which holds units: '[h]'",
        "1,5 is read as 1.5",
    ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("\n \n", "is empty"),
        ("time,status\n", "no rows of data"),
        ("time,status\n1,F\n2,5,F\n3,F\n", "row 3 has 3 cells but the header has 2"),
        ('time,status\n1,F\n2,"F\n3,F\n4,F\n', "row 3 has a quote that is not closed"),
    ],
)
def test_a_broken_table_is_refused_with_the_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)


def test_a_workbook_is_read_from_its_first_sheet_with_numbers(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    for title, times in (("Lot 1", [1.234, "2,5", "3,5", 4]), ("Lot 2", [7, 8])):
        sheet = book.create_sheet(title)
        for row in (["Bearings"], [], [None, "time", "ok"], *([None, t, True] for t in times)):
            sheet.append(row)
    book.save(tmp_path / "book.xlsx")
    table = read_table(tmp_path / "book.xlsx")
    assert table.header == ("", "time", "ok")
    assert table.numbers(1).tolist() == [1.234, 2.5, 3.5, 4]
    assert table.lines.tolist() == [4, 5, 6, 7]
    assert table.notes[0] == "read sheet 'Lot 1', not 'Sheet', 'Lot 2'"
    assert read_table(tmp_path / "book.xlsx", sheet="Lot 2").numbers(1).tolist() == [7, 8]
    with pytest.raises(InputError, match="unknown sheet 'Lot2'; did you mean 'Lot 2'"):
        read_table(tmp_path / "book.xlsx", sheet="Lot2")


@pytest.mark.parametrize(("size", "cause"), [(10, "not a readable xlsx"), (10**6, "unpacks to")])
def test_an_archive_that_is_no_workbook_or_too_large_is_refused(tmp_path, size, cause):
    with zipfile.ZipFile(tmp_path / "book.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", " " * size)
    with pytest.raises(InputError, match=cause):
        read_table(tmp_path / "book.xlsx", max_bytes=10_000)

import csv
import json
import shutil
import subprocess
from io import BytesIO

import docx
import openpyxl
import pytest

from simstudy.document.table import Number
from simstudy.document.writers.fitting import fit
from simstudy.measures.definitions import MEASURES
from simstudy.publish.run import Run
from tests.measures.synthetic import exponential_study
from tests.publish.hostile import CAPTION, ESTIMATOR, FACTOR
from tests.publish.studies import LIFE_TEST, scheme_study
from tests.publish.test_papers import noise_run
from tests.publish.writing import render


@pytest.fixture(scope="module")
def table():
    return Run(exponential_study()).tables(best=True)[0]


def values(table):
    return [[cell.value for cell in row.cells] for row in table.rows]


def test_csv_holds_the_numbers_with_every_label(table):
    rows = list(csv.reader(render([table], "csv", "").decode("utf-8-sig").splitlines()))
    assert rows[1][:4] == ["accel", "n", "Parameter", "MLE Bias"]
    assert rows[3][:3] == ["2", "20", "accel"]
    for row, expected in zip(rows[2:], values(table), strict=False):
        assert [float(cell.rstrip("*")) for cell in row[3:]] == pytest.approx(expected, abs=5e-5)


def test_markdown_is_a_pipe_table_with_the_best_in_bold(table):
    lines = [x for x in render([table], "md", "").decode().splitlines() if x.startswith("|")]
    assert {line.count("|") for line in lines} == {10}
    for line, row in zip(lines[2:], table.rows, strict=True):
        expected = [f"{c.value:z.4f}".join(["**" * c.bold] * 2) for c in row.cells]
        assert [cell.strip() for cell in line.split("|")[4:-1]] == expected


def test_excel_holds_real_numbers_at_full_precision(table):
    sheet = openpyxl.load_workbook(BytesIO(render([table], "xlsx", ""))).active
    body = sheet["D5:I12"]
    assert [[cell.value for cell in row] for row in body] == [
        pytest.approx(r) for r in values(table)
    ]
    assert [cell.font.b for cell in body[0]] == [cell.bold for cell in table.rows[0].cells]
    assert body[0][0].number_format == "0.0000"


def test_word_holds_the_numbers_under_merged_headings(table):
    (word,) = docx.Document(BytesIO(render([table], "docx", ""))).tables
    text = [[cell.text for cell in row.cells] for row in word.rows]
    assert text[0][3:] == ["MLE", "MLE", "MPS", "MPS", "OLS", "OLS"]
    for row, expected in zip(text[2:], values(table), strict=True):
        assert [float(x.replace("−", "-")) for x in row[3:]] == pytest.approx(expected, abs=5e-5)


@pytest.fixture(scope="module")
def huge_table():
    dataset = exponential_study(20, lam=[1e-4, 1e4], accel=[2, 3], n=range(10, 18))
    layout = {"measures": list(MEASURES), "split": [], "mcse": True, "best": True}
    return Run(dataset, {"tables": {"all": layout | {"flag_coverage": True}}}).tables()[0]


def test_cutting_a_wide_table_into_panels_loses_no_value(huge_table):
    panels = [panel.table for panel in fit(huge_table).panels]
    assert len(panels) > 2
    stub = len(huge_table.stub)
    assert [h for p in panels for h in p.flat_header()[stub:]] == huge_table.flat_header()[stub:]
    numbers = [c for p in panels for row in p.rows for c in row.cells if isinstance(c, Number)]
    assert sorted(repr(c.value) for c in numbers if not c.bracketed) == sorted(
        repr(value) for row in values(huge_table) for value in row
    )


def test_a_table_wider_and_longer_than_a_page_still_fits(huge_table, table, pdflatex):
    source = render([table, huge_table, *[table] * 60], "latex", "")
    assert rb"\begin{longtable}" in source
    assert pdflatex(source).stat().st_size > 0


def test_a_wide_table_is_set_whole_on_its_side_between_upright_ones(table, pdflatex):
    wide = noise_run("phld_cpalt").tables()[0]
    word = docx.Document(BytesIO(render([table, wide, wide, table], "docx", "")))
    assert [len(one.columns) for one in word.tables] == [9, 17, 17, 9]
    assert [s.page_width > s.page_height for s in word.sections] == [False, True, False]
    source = render([table, wide, table], "latex", "")
    assert (source.count(rb"\begin{landscape}"), source.count(rb"\begin{tabular*}")) == (1, 3)
    pdflatex(source)


def test_long_headings_go_on_several_lines_before_a_table_is_cut(pdflatex):
    labels = [f"m{c}" for c in range(9)]
    methods = {label: {"heading": f"Informative prior, LINEX, c = -{label[1]}"} for label in labels}
    dataset = exponential_study(5).isel(estimator=[0] * 9).assign_coords(estimator=labels)
    table = Run(dataset.assign_attrs(methods=json.dumps(methods))).tables()[0]
    (panel,) = fit(table).panels
    assert panel.table.flat_header() == table.flat_header()
    assert rb"Informative\\prior, LINEX,\\$c$~=~$-1$" in render([table], "latex", "")
    pdflatex(render([table], "latex", ""))


def test_a_removal_scheme_is_mathematics_in_every_format(pdflatex):
    tables = Run(scheme_study()).tables()
    source = render(tables, "latex", "")
    assert b"$(0^{9},10)$" in source
    assert "(0⁹,10)" in render(tables, "md", "").decode()
    cell = docx.Document(BytesIO(render(tables, "docx", ""))).tables[0].cell(2, 0)
    pieces = [(run.text, bool(run.font.superscript)) for run in cell.paragraphs[0].runs]
    assert pieces == [("(0", False), ("9", True), (",10)", False)]
    pdflatex(source)


def test_a_spreadsheet_cannot_take_a_vector_for_a_number():
    dataset = exponential_study(
        5, grid=LIFE_TEST, lam=[1], accel=[2], n=[9], stress=["80,100", "8,9"]
    )
    content = render(Run(dataset).tables(), "csv", "").decode()
    assert {"'(80,100)", "(8,9)"} <= {row[0] for row in csv.reader(content.splitlines()) if row}


def test_names_stay_text_in_latex(hostile_run, pdflatex):
    pdf = pdflatex(render(hostile_run.tables() + hostile_run.ranking(), "latex", CAPTION))
    if not shutil.which("pdftotext"):
        pytest.skip("pdftotext is not installed")
    text = subprocess.check_output(["pdftotext", "-layout", pdf, "-"]).decode()
    for words in ("=1+1 at 5% & <script>", r"\input{x} $#", "=cmd|a$", "[x]*", "[U+4E2D]"):
        assert words in text


def test_names_stay_text_in_word(hostile_run):
    word = docx.Document(BytesIO(render(hostile_run.tables(), "docx", CAPTION)))
    assert CAPTION in word.paragraphs[0].text
    assert {ESTIMATOR, FACTOR} <= {c.text for row in word.tables[0].rows for c in row.cells}


def test_names_stay_text_in_excel(hostile_run):
    sheet = openpyxl.load_workbook(BytesIO(render(hostile_run.tables(), "xlsx", CAPTION))).active
    cells = [cell for row in sheet.iter_rows() for cell in row]
    assert sheet["A1"].value.startswith(CAPTION)
    assert ESTIMATOR in [cell.value for cell in cells]
    assert "f" not in {cell.data_type for cell in cells}


def test_names_stay_text_in_csv(hostile_run):
    content = render(hostile_run.tables(mcse=True), "csv", CAPTION).decode("utf-8-sig")
    cells = [cell for row in csv.reader(content.splitlines()) for cell in row]
    assert {f"'{ESTIMATOR} Bias", "'@SUM(1)"} <= set(cells)
    assert not [cell for cell in cells if cell.startswith(("=", "@", "+"))]


def test_names_stay_text_in_markdown(hostile_run):
    text = render(hostile_run.tables(), "md", CAPTION).decode()
    assert "<" not in text
    assert r"=cmd\|a\$^\$" in text
    assert r"\[x\]\*" in text

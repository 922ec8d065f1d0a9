"""Every kind of block reaches every format, and a user's text stays text in each."""

import html
import shutil
import subprocess
from zipfile import ZipFile

import docx
import openpyxl
import pytest
from matplotlib.figure import Figure

from simstudy.document.blocks import Document, Facts, Paragraph, Section, Verbatim
from simstudy.document.chart import Chart
from simstudy.document.exports import Page
from simstudy.document.table import Number, Row, Table
from simstudy.document.text import join
from simstudy.document.writers import terminal

WARNING, LEAD, VALUE = "=1+1 <b>is</b> 5% & more", "@lead $x$", r"\end{document}"
SOURCE = "key:\n  nested: ``` #1"
WORDS = [WARNING, LEAD, VALUE, "nested: ", "Section one", "A caption", "1.25"]


def line():
    figure = Figure(figsize=(3, 2))
    figure.subplots().plot([0, 1])
    return figure


@pytest.fixture(scope="module")
def page():
    rows = (Row((join("a"),), (Number(1.25, 2),)),)
    table = Table("one", join("A caption."), (join("Name"),), ((join("Value"),),), rows)
    charts = [Chart(f"line-{k}", join("A line."), line) for k in (1, 2)]
    blocks = [Paragraph(LEAD, "lead"), Facts([("[name]", VALUE)]), Verbatim(SOURCE), table, *charts]
    sections = [Section("Section one", blocks), Section("Left out", [None, Paragraph("")])]
    return Page(Document("A title", sections, [WARNING]))


def check(text):
    assert [words for words in WORDS if words not in text] == []
    assert "Left out" not in text


def test_the_terminal_ends_with_the_warnings(page):
    check(text := terminal.write(page.document))
    assert text.endswith(f"WARNING: {WARNING}")


def test_a_web_page_starts_with_the_warnings(page):
    check(text := html.unescape(page.html))
    assert text.index(WARNING) < text.index(LEAD)
    assert "<b>is" not in page.html
    assert page.html.count("<img ") == 2


def test_word_embeds_the_figures(page, tmp_path):
    word = docx.Document(page.save(tmp_path / "report.docx"))
    check(" ".join([*(p.text for p in word.paragraphs), word.tables[0].cell(1, 1).text]))
    assert len({shape._inline.docPr.id for shape in word.inline_shapes}) == 2


def test_excel_has_a_sheet_for_the_text_and_for_each_table_and_figure(page, tmp_path):
    book = openpyxl.load_workbook(file := page.save(tmp_path / "report.xlsx"))
    assert book.sheetnames == ["Text", "Table 1", "Figure 1", "Figure 2"]
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    check(" ".join(str(cell.value) for cell in cells))
    assert "f" not in {cell.data_type for cell in cells}
    assert sum(name.endswith(".png") for name in ZipFile(file).namelist()) == 2


def test_markdown_links_to_figures_beside_it(page, tmp_path):
    text = page.save(tmp_path / "my report.md").read_text("utf-8")
    assert "![Figure 2](my-report-figures/line-2.png)" in text
    assert (tmp_path / "my-report-figures/line-2.png").read_bytes().startswith(b"\x89PNG")
    assert f"``````\n{SOURCE}\n``````" in text
    assert "<b>" not in text


def test_latex_compiles_with_its_figures(page, tmp_path, pdflatex):
    pdf = pdflatex(page.save(tmp_path / "report.tex").read_bytes())
    if not shutil.which("pdftotext"):
        pytest.skip("pdftotext is not installed")
    check(text := subprocess.check_output(["pdftotext", "-layout", pdf, "-"]).decode())
    assert "Figure 2" in text

"""The manual: its examples run and print what it shows, and its links lead somewhere."""

import re
from pathlib import Path

import pytest

import simstudy
from docs.tools.examples import BLOCK, examples, is_shown, run_page

ROOT = Path(__file__).parents[1]
PAGES = sorted((ROOT / "docs").rglob("*.md"))
READMES = [ROOT / "README.md", *ROOT.glob("[!.]*/README.md")]
# It runs every packaged grid, so only `make docs-figures` runs it.
GALLERY = ROOT / "docs/gallery.md"


def anchors(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    headings = re.findall(r"^#+ (.*)", prose, re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def has_commands(page):
    return any(example.language in ("sh", "python") for example in examples(page))


@pytest.mark.parametrize(
    "page", [p for p in PAGES if has_commands(p) and p != GALLERY], ids=lambda page: page.stem
)
@pytest.mark.exhaustive
def test_the_examples_print_what_the_page_shows(page, tmp_path):
    differences = list(run_page(page, tmp_path))
    assert not differences, "\n\n".join(differences)


@pytest.mark.parametrize(
    ("shown", "agrees"),
    [
        ("bias 0.124\n----\n…\nn 20", True),
        ("bias\n  0.125", True),
        ("bias 0.126", False),
        ("bias -0.124", False),
        ("n 21", False),
        ("bias 0.124\nn 20", False),
        ("n 20\n…\nbias 0.124", False),
    ],
)
def test_shown_output_may_differ_only_in_layout_and_rounding(shown, agrees):
    assert is_shown(shown, "bias   0.124\n---------\nmse 0.5\nn 20\n") == agrees


def test_a_page_with_wrong_output_or_a_failing_cell_is_caught(tmp_path):
    page = tmp_path / "page.md"
    cells = ["x = 2", "print(x + 1)\n```\n\n```text\n4", "1 / 0"]
    page.write_text("".join(f"```python\n{cell}\n```\n\n" for cell in cells))
    wrong, failing = run_page(page, tmp_path)
    assert "prints:\n3\n" in wrong and failing == "This fails:\n1 / 0\n"


@pytest.mark.parametrize("page", PAGES + READMES, ids=lambda page: str(page.relative_to(ROOT)))
def test_the_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_gallery_has_every_packaged_grid():
    shown = re.findall(r"simstudy (?:design )?\+grid=(\w+)", GALLERY.read_text(encoding="utf-8"))
    assert set(shown) == {path.stem for path in (ROOT / "conf/grid").glob("*.yaml")}


def test_the_reference_has_every_public_name():
    listed = re.findall(r"^::: simstudy\.(\w+)", (ROOT / "docs/reference.md").read_text(), re.M)
    assert set(listed) == set(simstudy.__all__) - {"__version__"}

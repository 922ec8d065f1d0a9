import shutil
import subprocess

import pytest

from simstudy.publish.run import Run
from tests.measures.synthetic import exponential_study
from tests.publish.hostile import CAPTION, ESTIMATOR, FACTOR, VALUES


@pytest.fixture(scope="session")
def hostile_run():
    """A run in which every name that a user can choose is markup in some format."""
    grid = {"title": CAPTION, "tables": {"a_b%c": {"caption": CAPTION, "measures": ["bias"]}}}
    factors = {"lam": [1.5], "accel": [2], FACTOR: VALUES, "n": [20, 50]}
    dataset = exponential_study(50, grid=grid, **factors)
    return Run(dataset.assign_coords(estimator=["mle", ESTIMATOR, "_ols"]))


@pytest.fixture
def pdflatex(tmp_path):
    """Compiles a document, checks that all of it fits the page, and returns the PDF's path."""
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not installed")

    def compile_(source):
        (tmp_path / "tables.tex").write_bytes(source)
        # A longtable settles its widths on the second pass.
        for _ in range(2):
            command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "tables.tex"]
            done = subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=120)
            log = done.stdout.decode(errors="replace")
            assert done.returncode == 0, log
        assert "Overfull" not in log
        assert "too large" not in log
        return tmp_path / "tables.pdf"

    return compile_

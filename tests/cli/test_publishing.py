"""`tables`, `report` and `compare`, on folders that the real command has written."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from simstudy.cli import compare, report, tables
from simstudy.cli import run as run_command
from simstudy.cli.main import main
from simstudy.errors import InputError

REBUILD = Path(__file__).parents[2] / "analysis" / "rebuild.py"


def simulate(folder, *keys):
    command = [sys.executable, "-m", "simstudy", "+grid=welch", "jobs=1", f"out={folder}", *keys]
    subprocess.run(command, check=True, capture_output=True)
    return folder


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("runs") / "welch", "replicates=300")


@pytest.fixture
def run(finished, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return shutil.copytree(finished, Path("run"))


def files(folder):
    return sorted(path.name for path in Path(folder).iterdir())


def test_a_run_ends_with_one_screen_in_a_terminal_and_with_its_tables_in_a_pipe(
    run, capsys, monkeypatch
):
    def ending(*flags):
        assert run_command.main(["run", "jobs=1", *flags]) == 0
        return capsys.readouterr().out

    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setenv("LINES", "24")
    piped, brief = ending(), ending("--brief")
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    assert (ending("--full"), ending()) == (piped, brief)
    assert "Bias and mean squared error" in piped
    assert len(brief.splitlines()) < 24
    for words in ("9 scenarios", "Ranking by MSE", "student.t", "Failed fits: 0", "run --full"):
        assert words in brief


@pytest.mark.parametrize(("columns", "lines"), [(80, 24), (100, 30)])
def test_any_number_of_methods_ends_in_one_screen(tmp_path, capsys, monkeypatch, columns, lines):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", str(columns))
    monkeypatch.setenv("LINES", str(lines))
    names = [f"method_{k}" for k in range(30)]
    body = (
        "    assert x[0] < 2, 'too large; ' * 30\n"
        "    return {'estimate': x.mean() + K / 9, 'se': 0.01, 'p_value': abs(x[1]) / 1e3}\n"
    )
    Path("many.py").write_text(
        "def generate(rng, mu):\n    return rng.normal(mu, 1, 9)\n"
        + "".join(f"def {name}(x):\n{body.replace('K', str(k))}" for k, name in enumerate(names))
    )
    Path("many.yaml").write_text(
        "study: many.py\nfactors: {mu: [0, 1]}\nparameters: [mu]\nintervals: [wald]\n"
        f"estimators: {names}\nalpha: [0.01, 0.05, 0.1]\nhypothesis: {{mu: 0}}\n"
    )
    assert run_command.main(["many.yaml", "replicates=40", "jobs=1", "--brief"]) == 0
    screen = capsys.readouterr().out
    assert len(screen.splitlines()) < lines
    assert max(map(len, screen.splitlines())) <= columns
    for words in (
        "1. method_",
        "of them off somewhere",
        "30 tests did not hold",
        "replay",
        "--full",
    ):
        assert words in screen


def test_a_warning_about_the_grid_is_on_the_last_screen(tmp_path, capsys):
    (tmp_path / "grid.yaml").write_text(
        "family: exponential\nplan: cpalt\nestimators: [mle]\n"
        "factors: {rate: 1, accel: 2, n: [20, 15]}\n"
    )
    words = [str(tmp_path / "grid.yaml"), f"out={tmp_path / 'run'}", "replicates=9", "jobs=1"]
    assert run_command.main([*words, "--brief"]) == 0
    assert "is an axis, with equal arms" in capsys.readouterr().out


def test_tables_writes_every_format_into_the_run(run, capsys):
    assert tables.main(["run"]) == 0
    assert files(run / "tables") == [f"tables.{x}" for x in ("csv", "docx", "md", "tex", "xlsx")]
    assert len(capsys.readouterr().out.splitlines()) == 5


@pytest.mark.parametrize(
    ("options", "written", "start"),
    [
        ("--format latex -o out/paper.txt", ["paper.txt"], b"%"),
        ("-o out/paper.docx", ["paper.docx"], b"PK"),
        ("--format md,xlsx -o out", ["tables.md", "tables.xlsx"], b"# "),
        ("--format md -o out/", ["tables.md"], b"# "),
    ],
)
def test_output_is_one_file_for_one_format_and_else_a_folder(run, options, written, start):
    tables.main(["run", *options.split()])
    assert files("out") == written
    assert Path("out", written[0]).read_bytes().startswith(start)


def test_options_reach_the_printed_table(run, capsys):
    options = "--measures coverage --mcse --flag-coverage --best --digits 5 -o -"
    tables.main(["run", *options.split()])
    text = capsys.readouterr().out
    for row in pd.read_csv(run / "summary.csv").query("measure == 'coverage'").itertuples():
        assert f"{row.value:.5f} ({row.mcse:.5f})" in text
    assert ")†" in text
    assert ")**" in text


def test_a_layout_file_replaces_the_grids_tables(run, capsys):
    Path("layout.yaml").write_text("tables: {t: {caption: Größe, measures: mae}}", "utf-16")
    tables.main(["run", "--layout", "layout.yaml", "-o", "-"])
    assert "**Table 1.** Größe" in capsys.readouterr().out


def test_figures_come_as_pdf_and_png_with_their_captions(run):
    tables.main(["run", "--format=md", "--figures", "--measures=coverage", "--scenario=1"])
    written = files(run / "tables" / "figures")
    assert {"zip-scenario-1.pdf", "distribution-scenario-1.png", "captions.txt"} <= set(written)
    assert any(name.startswith("coverage") for name in written)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run --format laTex,docz", "did you mean 'docx'"),
        ("run --format md,csv -o paper.md", "give -o a folder"),
        ("run --format docx -o -", "prints one of"),
        ("run --measures bais --digits 99", "2 problems"),
        ("run -o run/summary.csv", "is an input"),
        ("run -o run/config.yaml/paper.md", "cannot write"),
        ("run --layout run/config.yaml", "neither `tables` nor `symbols`"),
        ("run --layout missing.yaml", "missing.yaml"),
        ("nowhere", "nowhere"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(run, arguments, message):
    before = files(run), (run / "summary.csv").read_bytes()
    with pytest.raises(InputError, match=message):
        tables.main(arguments.split())
    assert (files(run), (run / "summary.csv").read_bytes()) == before
    assert files(".") == ["run"]


def test_an_unfinished_run_gives_tables_and_a_report_that_say_so(tmp_path, capsys):
    folder = simulate(tmp_path / "part", "replicates=20", "shard=0/2")
    tables.main([str(folder), "-o", "-"])
    assert "**Table 1.** INCOMPLETE RUN." in capsys.readouterr().out
    report.main([str(folder)])
    assert "The run is incomplete" in (folder / "report.html").read_text(encoding="utf-8")


def test_compare_passes_another_seed_and_fails_altered_values(run, tmp_path, capsys):
    other = pd.read_csv(simulate(tmp_path / "other", "replicates=400", "seed=7") / "summary.csv")
    printed = other.query("measure in ['mse', 'length']").drop(columns=["mcse", "used"])
    altered = printed.assign(value=printed["value"] * 3)
    paper = pd.concat([printed.assign(table="1"), altered.assign(table="=2+2")]).round({"value": 4})
    paper.to_csv("paper.csv", index=False)

    assert compare.main(["run", "paper.csv", "-o", "audit.csv"]) == 0
    audit = pd.read_csv("audit.csv")
    assert list(audit) == [*paper, "ours", "z", "verdict"]
    verdicts = audit.groupby("table")["verdict"].agg(set).to_dict()
    assert verdicts == {"1": {"reproduced"}, "'=2+2": {"differs"}}
    shares = [line.split() for line in capsys.readouterr().out.splitlines()[2:7]]
    assert [line[-1] for line in shares] == ["100.0%", "100.0%", "0.0%", "0.0%", "50.0%"]
    with pytest.raises(InputError, match="is an input"):
        compare.main(["run", "paper.csv", "-o", "paper.csv"])


@pytest.mark.exhaustive
def test_rebuild_makes_a_papers_tables_figures_report_and_comparison(tmp_path):
    command = [sys.executable, REBUILD, "nh_sspalt_mcs", "--replicates", "20", "--output", "out"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    output = tmp_path / "out" / "nh_sspalt_mcs"
    assert {"tables.tex", "figures", "report.html", "comparison.txt"} <= set(files(output))
    assert pd.read_csv(output / "comparison.csv")["ours"].notna().all()


@pytest.mark.exhaustive
def test_the_real_data_tables_are_rebuilt_beside_the_printed_values(tmp_path):
    script = REBUILD.with_name("real_data.py")
    subprocess.run([sys.executable, script, "--output", tmp_path], check=True, capture_output=True)
    values = pd.read_csv(tmp_path / "real_data.csv")
    chen = values[values["table"].str.contains(r"Radwan.*Table [36]")]
    assert len(chen) == 48
    assert list(chen["ours"]) == pytest.approx(list(chen["printed"]), abs=1e-4)
    assert "23.2618 (5.434376)" in (tmp_path / "real_data.md").read_text(encoding="utf-8")


PLAN = "family: exponential\nplan: cpalt\nfactors: {rate: 1, accel: 2, n: 20}\n"


@pytest.mark.parametrize(
    "command",
    ["run jobs=1", "tables run", "fit times.txt bootstrap.samples=9", "design plan.yaml"],
)
def test_every_command_takes_the_same_output_flags(run, command, capsys, monkeypatch):
    monkeypatch.setattr("simstudy.publish.report.charts", lambda run, scenarios: [])
    monkeypatch.setattr("simstudy.realdata.output.figures.fit_charts", lambda *_: [])
    Path("times.txt").write_text("3 5 8 13 21 34")
    Path("plan.yaml").write_text(PLAN)
    words = command.split() if command[:3] != "run" else ["run", *command.split()]
    assert main([*words, "--json", "--tables", "a.tex", "--report", "b.md"]) == 0
    assert json.loads(capsys.readouterr().out)["notes"] is not None
    assert Path("a.tex").read_text("utf-8").count(r"\caption") >= 1
    assert "**Table 1.**" in Path("b.md").read_text("utf-8")
    assert main([*words, "--format", "csv", "-o", "-"]) == 0
    assert capsys.readouterr().out.lstrip('\ufeff"').startswith("Table 1.")
    assert main([*words, "--report", "b.pdf"]) == 2
    assert "unknown format 'pdf'" in capsys.readouterr().err


def test_figures_may_come_before_the_run_as_a_bare_flag(run, monkeypatch):
    monkeypatch.setattr("simstudy.publish.figures.charts", lambda *_: [])
    tables.main(["--format=md", "--figures", "run"])
    assert files(run / "tables" / "figures") == ["captions.txt"]


@pytest.mark.parametrize("place", ["run/summary.csv", "run/config.yaml/sample.csv"])
def test_a_write_error_names_no_flag_that_the_command_lacks(run, place, capsys):
    assert main(["replay", "run", "--scenario=0", "--replicate=0", "--sample", place]) == 2
    error = capsys.readouterr().err
    assert place in error
    assert "-o" not in error

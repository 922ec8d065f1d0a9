"""Files that are easily misread. The expected Weibull fits are an independent implementation's."""

import json
import re
import shlex
from io import BytesIO
from pathlib import Path
from zipfile import ZipFile

import openpyxl
import pytest

import simstudy
from simstudy.cli.main import main

CASES = Path(__file__).parent / "cases"
QUICK = {"bootstrap": {"samples": 2}}


def of_the_reader(content):
    """The warnings, but for those of a check that rejects the fitted model."""
    rejections = [check["reason"] for check in content["checks"] if check["verdict"] == "failed"]
    return [text for text in content["warnings"] if text not in rejections]


@pytest.mark.parametrize(
    ("name", "keys", "expected"),
    [
        ("age_beside_tenure.csv", {"time": "tenure"}, [1.283596, 519.1063]),
        ("count_named_n.csv", {"count": "n"}, [1.15013, 2681.768]),
        ("doubled_tab.txt", {}, [1.15013, 2681.768]),
        ("events_and_suspensions.csv", {}, [1.547357, 2383.299]),
        ("life_table.csv", {}, [1.615182, 1440.24]),
        ("mode_says_suspended.csv", {"causes": "none"}, [1.676635, 804.748]),
        ("tabs_and_spaces.txt", {}, [1.824159, 674.5432]),
        ("number_in_header.csv", {}, [3.30832, 675.0748, 23.79172]),
        ("thousands_points.xlsx", {}, [1.2905, 1436.0]),
        ("entry_and_exit.csv", {"status": "flag", "failure": 1}, [1.27705, 541.9223]),
        ("inspected.csv", {}, [1.637793, 469.9106]),
        ("surv_matrix.csv", {}, [1.557485, 21.58206]),
        ("blank_date.csv", {"status": "fecha_fallo"}, [2.8725, 6768.4]),
        ("named_ends.csv", {"count": "r"}, [1.6201, 247.12]),
        ("duration_entry.csv", {"duration": "duration"}, [4.8006, 14.140]),
    ],
)
def test_the_right_fit_without_an_alarm(name, keys, expected):
    result = simstudy.fit(CASES / name, **keys, **QUICK)
    assert list(result.estimates["estimate"])[: len(expected)] == pytest.approx(expected, rel=1e-4)
    assert not of_the_reader(result.to_dict())


@pytest.mark.parametrize(
    ("name", "words", "expected"),
    [
        ("total_row.csv", "Row 8 is left out", [2.826186, 1134.453]),
        ("count_named_n.csv", "count=none", [1.15013, 2681.768]),
        ("duration_entry.csv", "entry=none", [4.8006, 14.140]),
        ("blank_date.csv", "status=fecha_fallo", None),
        ("named_ends.csv", "count=r", None),
        ("mode_says_suspended.csv", "cause=Mode", [1.676635, 804.748]),
        ("three_temperatures.csv", "plan=csalt stress=temp law=arrhenius use=", None),
    ],
)
def test_a_warning_reaches_the_json(name, words, expected, capsys):
    assert main(["fit", str(CASES / name), "bootstrap.samples=2", "--json"]) == 0
    content = json.loads(capsys.readouterr().out)
    (warning,) = of_the_reader(content)
    assert words in warning
    found = [row["estimate"] for row in content["estimates"]]
    assert expected is None or found == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("name", "keys", "expected", "warned"),
    [
        ("lower_word.csv", {"stress": "amplitude"}, {"shape": 1.1332, "slope": 10.832}, None),
        ("hertz_as_count.csv", {}, {"slope": 9.887}, "count=frequency"),
        ("r_as_removed.csv", {}, {"scale": 664_954}, "removed=R"),
        ("second_stress.csv", {"stress": "stress_amplitude"}, {}, "use_mean_stress="),
        ("tied_at_limit.csv", {}, {}, "censored_at=10000000"),
        ("tied_at_limit.csv", {"censored_at": 1e7}, {"slope": 16.331}, None),
    ],
)
def test_a_fatigue_test(name, keys, expected, warned):
    result = simstudy.fit(CASES / name, law="inverse_power", use=200, **keys, **QUICK)
    found = dict(zip(result.estimates["parameter"], result.estimates["estimate"], strict=True))
    assert {key: found[key] for key in expected} == pytest.approx(expected, rel=1e-4)
    assert warned is None or any(warned in text for text in result.warnings)


def test_the_words_for_a_second_stress_fit_both(capsys):
    command = ["fit", str(CASES / "second_stress.csv"), "bootstrap.samples=2", "--json"]
    one = ["law=inverse_power", "use=200", "stress=stress_amplitude"]
    assert main([*command, *one]) == 0
    (warning,) = (x for x in json.loads(capsys.readouterr().out)["warnings"] if "second" in x)
    words = shlex.split(re.search(r"give (.*?)\. ", warning)[1].replace("STRESS", "0"))
    assert "stresses={stress_amplitude:inverse_power,mean_stress:exponential}" in words
    for kept in (one, []):
        assert main([*command, *kept, *words]) == 0
        rows = json.loads(capsys.readouterr().out)["estimates"]
        assert [row["parameter"] for row in rows][2:4] == [
            "slope_stress_amplitude",
            "slope_mean_stress",
        ]


def test_a_column_called_stress_can_be_one_of_two():
    data = {
        "hours": [90, 70, 40, 52, 31, 20, 9, 14],
        "stress": [1, 1, 2, 2] * 2,
        "maker": [*"aaaabbbb"],
    }
    (warning,) = simstudy.fit(data, law="exponential", use=1, **QUICK).warnings[:1]
    assert "{stress:exponential,maker:category}' use_stress=1 use_maker=VALUE" in warning
    keys = {"stresses": {"stress": "exponential", "maker": "category"}, "use_stress": 1}
    assert len(simstudy.fit(data, **keys, use_maker="a", **QUICK).estimates) == 4


def test_survivors_that_happen_to_be_a_sum_are_kept():
    result = simstudy.fit(CASES / "survivors_dropped.csv", **QUICK)
    assert list(result.estimates["estimate"]) == pytest.approx([2.04, 7.05], abs=0.005)
    assert not any("left out" in text for text in result.warnings)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("status_formula.xlsx", "'status' has formulas with no stored value, in B2, B3"),
        ("left_right_parts.csv", "holds the times? Give time=left_hinge or time=right_hinge"),
        ("split_header.xlsx", "'Cycles to Crack (Ni)' and 'Cycles to Failure (Nf)' could each"),
    ],
)
def test_a_refusal_names_its_cause(name, words, capsys):
    assert main(["fit", str(CASES / name)]) == 2
    assert words in capsys.readouterr().err


def test_two_columns_that_could_be_the_time_are_refused(capsys):
    assert main(["fit", str(CASES / "age_beside_tenure.csv")]) == 2
    assert "time=age or time=tenure" in capsys.readouterr().err


def test_a_limit_that_the_likelihood_never_reaches_shows_as_infinite():
    keys = {"family": "gompertz", "intervals": "profile", "derived": {"quantile": 0.5}}
    result = simstudy.fit(CASES / "some_never_fail.csv", **keys, **QUICK)
    assert result.intervals["upper"].iloc[-1] == float("inf")
    assert result.to_dict()["intervals"][-1]["infinite"] == ["upper"]
    assert "upper profile limit of quantile(0.5) is infinite" in str(result)
    assert "∞" in result._repr_html_()


@pytest.mark.parametrize("name", ["md", "csv", "latex", "docx", "xlsx"])
def test_a_warning_reaches_every_saved_table(name):
    result = simstudy.fit(CASES / "total_row.csv", **QUICK)
    tables = result.tables()
    content = tables.render(name)
    if name == "xlsx":
        book = openpyxl.load_workbook(BytesIO(content))
        content = str([list(sheet.values) for sheet in book]).encode()
    elif name == "docx":
        content = ZipFile(BytesIO(content)).read("word/document.xml")
    assert content.count(b"Warning: Row 8 is left out") == len(tables) > 1
    assert result._repr_html_().count("Row 8 is left out") == 1

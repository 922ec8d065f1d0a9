import pytest

from simstudy.errors import InputError, Problems
from simstudy.grid.scenarios import expand
from simstudy.lifetime.vectors import LifeTestVectors, parse_vector, read_vector


def column(name, factors, plan="csalt", **keys):
    problems = Problems()
    vectors = LifeTestVectors({"plan": plan, "factors": factors, **keys})
    scenarios = expand(factors, problems, vectors)
    assert not list(problems)
    return [scenario[name] for scenario in scenarios]


@pytest.mark.parametrize(
    "written",
    [
        [80, 80, 120.0],
        [[80, 80, 120]],
        "80,80,120",
        "(80.0, 80, 1.2e2)",
        "80*2,120",
        [["80*2", 120]],
    ],
)
def test_a_vector_has_one_text_however_it_is_written(written):
    assert column("stress", {"stress": written}) == ["80,80,120"]


@pytest.mark.parametrize(
    ("name", "written", "plan", "expected"),
    [
        ("n", [20, 15], "cpalt", [20, 15]),
        ("n", [[20, 15], "50, 40", [30]], "cpalt", ["20,15", "50,40", 30]),
        ("ramp", [0.5, 1], "psalt", ["0.5,1"]),
        ("inspections_2", [1, 2], "csalt", ["1,2"]),
        ("withdrawn", [0.1, 0.2], "single", ["0.1,0.2"]),
        ("withdrawn", [[0.1], [0.2]], "single", [0.1, 0.2]),
        ("removals_use", [0, 0, 5], "cpalt", ["0,0,5"]),
        ("removals", [5, "0*9"], "single", ["5,0*9"]),
        ("removals", ["(5, 0*9)", "first"], "single", ["(5, 0*9)", "first"]),
        ("removals", ["1*5", "1^5"], "single", ["1*5", "1^5"]),
        ("removals", [9], "single", [9]),
        ("tau", [4, 8], "sspalt", [4, 8]),
        ("stress", [1, 2], "single", [1, 2]),
    ],
)
def test_a_flat_list_is_a_vector_only_where_one_number_makes_no_sense(
    name, written, plan, expected
):
    assert column(name, {name: written}, plan) == expected


def test_the_number_of_stresses_decides_what_a_list_of_steps_is():
    assert column("tau", {"tau": [4, 8], "stress": [1, 2]}, "ssalt") == [4, 8]
    assert column("step_after", {"step_after": [4, 8], "stress": "1,2,3"}, "ssalt") == ["4,8"]
    mixed = {"design": [{"stress": [1, 2]}, {"stress": [1, 2, 3]}], "tau": [4, 8]}
    assert column("tau", mixed, "ssalt") == [4, 8, "4,8"]


def test_names_are_reserved_only_where_they_are_used():
    family = {"parameters": {"withdrawn": "positive"}}
    assert column("withdrawn", {"withdrawn": [1, 2]}, "single", family=family) == [1, 2]
    unused = {"design": [{"censoring": "type2", "removals": [1, 2]}]}
    assert column("removals", unused, "single") == [1, 2]
    python = expand({"stress": [1, 2], "w": [[1, 2.0], "1, 3"]}, Problems())
    assert [tuple(s.values()) for s in python] == [(k, w) for k in (1, 2) for w in ("1,2", "1, 3")]


def test_parsing():
    assert parse_vector("1*2, 0^1, 2.5") == (1, 1, 0, 2.5)
    assert parse_vector(3) == (3,)
    assert [parse_vector(text) for text in ("first", "1 2", "1,,2", "1e999", True)] == [None] * 5
    with pytest.raises(InputError, match="1,000,000,000 entries, past the limit of 1,000,000"):
        parse_vector("0*1000000000")
    problems = Problems()
    assert read_vector("1*11", "stress", problems, most=10) is None
    assert list(problems) == ["stress has 11 entries, past the limit of 10"]

"""The checked mode catches planted overruns, and structs of one name stay apart."""

import os
import subprocess
import sys

import pytest

from simstudy.kernels.cache import generated
from simstudy.kernels.structs import Struct

PROGRAM = """
import sys
from simstudy.kernels.cache import generated
from simstudy.kernels.newton import new_point
from simstudy.kernels.structs import floats

source = '''
from simstudy.kernels.lanes import load, store
from simstudy.kernels.newton import Point
from simstudy.kernels.structs import Floats, stack_of_ints

def planted(point: Point, given: Floats, way: int, i: int) -> None:
    if way == 0:
        point.position[i] = 1.0
    elif way == 1:
        given[0] = point.hessian[0][i]
    elif way == 2:
        given[0] = point.hessian[i][0]
    elif way == 3:
        store(given, 0, load(given[2:], i))
    else:
        stack_of_ints()[i] = 1
'''
planted = generated("planted", source, lambda: source, "simstudy.kernels.newton")
way, fine, wrong = map(int, sys.argv[1:])
planted(new_point(3), floats(20), way, fine)
print("fine", flush=True)
planted(new_point(3), floats(20), way, wrong)
"""
slow = pytest.mark.exhaustive


@pytest.mark.parametrize(
    ("way", "fine", "wrong", "words"),
    [
        (0, 2, 3, "1 from index 3 of an array of 3"),
        pytest.param(0, 0, -1, "1 from index -1 of an array of 3", marks=slow),
        pytest.param(1, 2, 3, "1 from index 3 of an array of 3", marks=slow),
        pytest.param(2, 2, 3, "row 3 of a matrix of 3 rows", marks=slow),
        (3, 2, 3, "16 from index 5 of an array of 20"),
        pytest.param(4, 63, 64, "1 from index 64 of an array of 64", marks=slow),
    ],
)
def test_an_overrun_by_one_names_its_function_and_ends_the_process(
    way, fine, wrong, words, tmp_path
):
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM, *map(str, (way, fine, wrong))],
        env=os.environ | {"SIMSTUDY_CHECK_BOUNDS": "1"},
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert done.returncode != 0 and done.stdout.startswith("fine\nOut of bounds in "), done.stderr
    assert done.stdout.endswith(f".planted: {words}\n")


def test_two_structs_of_one_name_keep_their_own_fields(monkeypatch):
    from simstudy.kernels import newton

    class Point(Struct):
        value: float
        other: float

    monkeypatch.setattr(newton, "Namesake", Point, raising=False)
    source = (
        "from simstudy.kernels.newton import Namesake, Point\n"
        "def both(a: Point, b: Namesake) -> float: return 10 * a.value + b.value"
    )
    both = generated("both", source, lambda: source, "simstudy.kernels.newton")
    assert both(newton.Point(value=1), Point(value=2, other=3)) == 12


def test_a_struct_cannot_be_defined_again_with_other_fields():
    def define(kind):
        class Twice(Struct):
            field: kind

    define(int)
    define(int)
    with pytest.raises(TypeError, match=r"already a struct .*Twice"):
        define(float)

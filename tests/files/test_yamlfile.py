import math

import pytest
import yaml

from simstudy.errors import InputError
from simstudy.files.yamlfile import dump_yaml, parse_yaml


def test_values_are_what_they_look_like():
    text = "a: [1e4, -.5, 010, inf, 1_000, 1:30:00, 2024-01-02, '7', −2]\non: {1: true}\t\n"
    assert parse_yaml(text, "f") == {
        "a": [10000, -0.5, 10, math.inf, 1000, "1:30:00", "2024-01-02", "7", -2],
        "on": {"1": True},
    }


def test_anchors_and_merges_work():
    content = parse_yaml("a: &base {x: 1, y: 2}\nb: {<<: *base, y: 3}", "f")
    assert content["b"] == {"x": 1, "y": 3}


def test_what_is_dumped_reads_back_the_same():
    content = {"a": ["1e4", "010", "inf", "1:30", "yes", 1e-7, 1e22, math.inf, "é"], "b": None}
    assert parse_yaml(dump_yaml(content), "f") == yaml.safe_load(dump_yaml(content)) == content


BOMB = "a0: &a0 [1,1,1,1,1,1,1,1]\n" + "".join(
    f"a{i}: &a{i} [{','.join([f'*a{i - 1}'] * 8)}]\n" for i in range(1, 12)
)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a:\n\tb: 1", "line 2: YAML is indented with spaces"),
        ("a: 1\nb: 2\na: 3", "line 3: the key 'a' is given twice"),
        ("é: [10,000]", "a comma separates two values"),
        ("a: [1, 2\nb: 3", "line 2.*from line 1"),
        ("a: " + "[" * 5000, "nesting is past the limit"),
        (BOMB, "past the limit of 200,000 values"),
        ("a: &a [*a]", "contains itself"),
        ("a: !!python/object/apply:os.getcwd []", "line 1"),
        ("# nothing", "is empty"),
        ("a:1", "space after the colon"),
    ],
    ids=range(10),
)
def test_a_mistake_is_named(text, message):
    with pytest.raises(InputError, match=message):
        parse_yaml(text, "f")

"""Seeded random samples, written in random layouts."""

from collections import Counter
from math import inf

import numpy as np
import openpyxl
import pytest

from simstudy.errors import InputError
from simstudy.realdata.reading.layout import FileLayout
from simstudy.realdata.reading.records import read_records
from simstudy.realdata.sources import load

TIME_NAMES = ["time", "Time (h)", "hours", "Cycles to failure", "t", "Lebensdauer", "Bruchlast"]
CODES = [("status", "F", "S"), ("event", 1, 0), ("censored", 0, 1), ("Failed?", "yes", "no")]
ODD_NAMES = ["k", "v2", "zeta", "Gewicht", "col_b", "misc"]


def pick(rng, choices):
    return choices[rng.integers(len(choices))]


def draw(rng):
    """Distinct times, with the failures and the suspensions at each."""
    times = np.unique(np.round(rng.weibull(1.5, rng.integers(8, 30)) * 900 + 40) + 0.25)
    failures, suspensions = rng.integers(0, 4, len(times)), rng.integers(0, 5, len(times))
    failures[0], suspensions[-1] = 2, 7
    failures[failures + suspensions == 0] = 1
    return list(zip(times.tolist(), failures.tolist(), suspensions.tolist(), strict=True))


def tallied(sample):
    return [
        (t, failed, n) for t, *both in sample for failed, n in zip((1, 0), both, strict=True) if n
    ]


def a_row_a_unit(sample, rng):
    name, *codes = pick(rng, CODES)
    rows = [[t, codes[1 - failed]] for t, failed, n in tallied(sample) for _ in range(n)]
    return [pick(rng, TIME_NAMES), name], [rows[i] for i in rng.permutation(len(rows))]


def with_counts(sample, rng):
    name, *codes = pick(rng, CODES)
    header = [pick(rng, TIME_NAMES), name, pick(rng, ["count", "Anzahl", "Qty", "Number of units"])]
    return header, [[t, codes[1 - failed], n] for t, failed, n in tallied(sample)]


def with_modes(sample, rng):
    word = pick(rng, ["Suspended", "still running", "no failure", "Runout"])
    rows = [[t, "crack" if failed else word, n] for t, failed, n in tallied(sample)]
    return [pick(rng, TIME_NAMES), pick(rng, ["Mode", "Finding"]), "count"], rows


def side_by_side(sample, rng):
    names = pick(
        rng, [("failures", "suspensions"), ("n_event", "n_censor"), ("No. failed", "No. removed")]
    )
    return [pick(rng, TIME_NAMES), *names], [list(row) for row in sample]


def life_table(sample, rng):
    at_risk = np.cumsum([f + s for _, f, s in sample][::-1])[::-1].tolist()
    rows = [[t, n, f, s] for (t, f, s), n in zip(sample, at_risk, strict=True)]
    return ["time", pick(rng, ["n.risk", "At risk"]), "events", "censored"], rows


def two_ends(sample, rng):
    never = pick(rng, ["NA", "inf", "*"])
    rows = [[t, t if failed else never, n] for t, failed, n in tallied(sample)]
    return [*pick(rng, [("lower", "upper"), ("left", "right"), ("Start", "End")]), "count"], rows


LAYOUTS = [a_row_a_unit, with_counts, with_modes, side_by_side, life_table, two_ends]


def with_clutter(header, rows, rng):
    """Plain columns are added, and all are put in another order."""
    plain = {
        "Serial": [f"SN-{n}" for n in rng.integers(1000, 9999, len(rows))],
        "id": (rng.permutation(len(rows)) + 1).tolist(),
        "Logged": [f"2024-03-{day:02}" for day in rng.integers(1, 29, len(rows))],
        "Notes": [pick(rng, ["rechecked", "moved", "fine"]) for _ in rows],
    }
    columns = [*zip(header, zip(*rows, strict=True), strict=True)]
    columns += [item for item in plain.items() if rng.random() < 0.4]
    names, cells = zip(*(columns[i] for i in rng.permutation(len(columns))), strict=True)
    return [list(names), *map(list, zip(*cells, strict=True))]


def written(table, rng, folder):
    form = pick(rng, [",", ";", "\t", "aligned", "ragged", "xlsx", "frame"])
    if form == "frame":
        return {name: list(cells) for name, *cells in zip(*table, strict=True)}
    if form == "xlsx":
        book = openpyxl.Workbook()
        for row in table:
            book.active.append(row)
        book.save(folder / "data.xlsx")
        return folder / "data.xlsx"
    text = [
        [
            str(cell).replace(".", ",") if form == ";" and isinstance(cell, float) else str(cell)
            for cell in row
        ]
        for row in table
    ]
    if form == "aligned":
        lines = ["".join(cell.rjust(22) for cell in row) for row in text]
    elif form == "ragged":
        lines = ["".join(c + pick(rng, ["\t", "\t\t", " \t", "   "]) for c in row) for row in text]
    else:
        lines = [form.join(row) for row in text]
    title = ["Life test of lot B", ""] * int(rng.random() < 0.3)
    encoding = pick(rng, ["utf-8", "utf-8-sig", "utf-16"])
    (folder / "data.txt").write_bytes(
        pick(rng, ["\n", "\r\n"]).join(title + lines).encode(encoding)
    )
    return folder / "data.txt"


def read(data):
    records, reading = read_records(load(data, {}, None, None), FileLayout())
    found = Counter()
    for i, count in enumerate(records.count):
        arm, cause = (g.codes[i] if g else None for g in (records.arms, records.causes))
        found[records.lower[i], records.upper[i], records.entry[i], arm, cause] += count
        if records.removed is not None:
            found[records.time[i], inf, records.entry[i], arm, cause] += records.removed[i]
    return +found, reading.warnings


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_sample_reads_back_as_it_was_written(layout, tmp_path):
    for seed in range(40):
        rng = np.random.default_rng(seed)
        sample = draw(rng)
        expected = {(t, t if f else inf, 0, None, None): n for t, f, n in tallied(sample)}
        data = written(with_clutter(*layout(sample, rng), rng), rng, tmp_path)
        assert read(data) == (expected, []), seed


INFORMATIVE = {
    "status": lambda t, rng: rng.permutation(np.resize(pick(rng, CODES)[1:], len(t))),
    "count": lambda t, rng: rng.geometric(0.2, len(t)) + np.arange(len(t)) % 2,
    "removed": lambda t, rng: rng.permutation(np.resize([0, 2, 0, 5], len(t))),
    "stress": lambda t, rng: np.resize([80, 100, 120][: rng.integers(2, 4)], len(t)),
    "entry": lambda t, rng: np.round(t * rng.random(len(t)), pick(rng, [0, 1])),
    "upper": lambda t, rng: t + rng.integers(1, 200, len(t)),
    "cause": lambda t, rng: rng.permutation(np.resize(["wear", "shock", "leak"], len(t))),
}


@pytest.mark.parametrize("role", INFORMATIVE)
def test_an_informative_column_changes_the_sample_or_is_named(role, tmp_path):
    for seed in range(40):
        rng = np.random.default_rng(seed)
        times = np.array([t for t, _, _ in draw(rng)])
        name = pick(rng, [role, *ODD_NAMES])
        rows = zip(times.tolist(), INFORMATIVE[role](times, rng).tolist(), strict=True)
        data = written(with_clutter(["time", name], list(rows), rng), rng, tmp_path)
        try:
            found, warnings = read(data)
        except InputError as error:
            found, warnings = None, [str(error)]
        is_named = any(repr(name) in text and f"{role}=" in text for text in warnings)
        assert is_named or (found and found != read({"time": times})[0]), (seed, warnings)

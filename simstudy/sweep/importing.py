"""Makes a run folder of a file of another program's results."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from simstudy import values
from simstudy.engine.folder import RunFolder
from simstudy.engine.plan import NO_SEED, RunPlan, Scenario
from simstudy.errors import InputError, Problems, first_few, unknown
from simstudy.files.bulk import read_bulk
from simstudy.files.table import read_table
from simstudy.files.yamlfile import dump_yaml
from simstudy.measures import columns, settings
from simstudy.measures.columns import plain_name, read_columns
from simstudy.measures.long import ImportedResults, arrange
from simstudy.measures.sheet import FileSheet, JoinedSheet
from simstudy.sweep.finishing import Finished
from simstudy.sweep.storing import store_blocks
from simstudy.version import own_versions

VERBATIM = (
    *columns.NUMERIC,
    *columns.LABELLING,
    "truth",
    "batch",
    "out",
    "title",
    "reference",
    "sheet",
)
"""Keys whose values on the command line are text, whatever they look like."""
_OF_THE_GRID = ("title", *settings.KEYS)
_KEYS = (*columns.KEYS, *_OF_THE_GRID, "out", "sheet", "decimal")


class Imported(NamedTuple):
    folder: RunFolder
    plan: RunPlan
    finished: Finished
    remarks: list[str]
    """What was skipped or inferred in reading the file."""


def import_results(paths: Sequence[Path], keys: Mapping[str, Any], command: str = "") -> Imported:
    """Several files are read as one, and each may be a batch."""
    path, problems = paths[0], Problems()
    if len({one.resolve() for one in paths}) < len(paths):
        problems.add("a file is named twice")
    for key in keys.keys() - set(_KEYS):
        problems.add(unknown("key", key, _KEYS))
    if keys.get("decimal") not in (None, "point", "comma"):
        problems.add(f"decimal must be point or comma, not {keys['decimal']!r}")
    problems.raise_if_any("simstudy import")
    folder = RunFolder(Path(str(keys.get("out") or f"runs/{path.stem}")).expanduser())
    for one in paths:
        _refuse_to_replace(folder, one)

    results, level, remarks = _read(paths, keys)
    names = first_few([one.name for one in paths])
    grid = {key: keys[key] for key in _OF_THE_GRID if key in keys}
    settings.check(grid, results.layout, results.scenarios, problems)
    problems.raise_if_any(str(path))
    origin = {"file": names, **{key: keys[key] for key in columns.KEYS if key in keys}}
    truths = results.truth.tolist()
    plan = RunPlan(
        name=path.stem,
        seed=NO_SEED,
        replicates=results.arrays["status"].shape[1],
        precision=None,
        level=level,
        layout=results.layout,
        scenarios=[Scenario("", *pair) for pair in zip(results.scenarios, truths, strict=True)],
        notes=[f"The replicates were imported from {names}.", *results.warnings, *results.notes],
        config=dump_yaml({"name": path.stem, "grid": {"imported": origin, **grid}}),
        command=command,
        versions=own_versions(),
        facts={},
    )
    blocks = [{name: x[k] for name, x in results.arrays.items()} for k in range(len(truths))]
    return Imported(folder, plan, store_blocks(folder.path, plan, blocks), remarks)


def _read(
    paths: Sequence[Path], keys: Mapping[str, Any]
) -> tuple[ImportedResults, float, list[str]]:
    own = {key: keys[key] for key in columns.KEYS if key in keys}
    factors = values.as_list(own.get("factors"))
    known = set(map(plain_name, [*columns.KEYS, *own.values(), *factors]))
    labels = [*(own.get(role, role) for role in (*columns.LABELLING, "batch")), *factors]
    sheets, remarks, decimal = [], [], keys.get("decimal")

    def is_known(name: str) -> bool:
        return plain_name(name) in known

    for path in paths:
        table = None if "sheet" in keys else read_bulk(path, [*map(str, labels)], is_known, decimal)
        if table is None:
            table = read_table(path, is_known=is_known, sheet=keys.get("sheet"), decimal=decimal)
        sheets.append(FileSheet(table))
        remarks.append(table.notes)  # Reading the numbers adds to them.
    sheet = sheets[0] if len(sheets) == 1 else JoinedSheet(sheets)
    found = read_columns(sheet, own)
    results = arrange(sheet, found)
    notes = [f"{path}: {note}" for path, its in zip(paths, remarks, strict=True) for note in its]
    if found.unused:
        advice = "a column of the design belongs in factors=[...]"
        for name in found.unused:
            if plain_name(name) in ("df", "dof", "ddf") and "se" in found.named:
                advice += f", and df={name} gives the limits and tests of Student's t"
        notes.append(f"{sheet.name}: not used: {first_few(found.unused)}; {advice}")
    return results, found.level, notes


def _refuse_to_replace(folder: RunFolder, path: Path) -> None:
    if path.resolve().parent == folder.path.resolve() and path.name in (
        "summary.csv",
        "messages.csv",
    ):
        raise InputError(f"out={folder.path} would overwrite {path}; choose another folder")
    plan = folder.stored_plan()
    if plan and not plan.is_imported:
        raise InputError(f"out={folder.path} holds a simulated run; choose another folder")

"""One small file from which a referee can repeat a run."""

import logging
import os
from collections.abc import Iterator, Mapping
from contextlib import chdir
from io import BytesIO
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

import yaml

from simstudy.custom.functions import read_code
from simstudy.custom.program import UserProgram
from simstudy.custom.snapshot import FILE_NAME
from simstudy.engine.folder import RunFolder
from simstudy.engine.plan import RunPlan
from simstudy.errors import InputError, SimstudyError, first_few
from simstudy.files.yamlfile import dump_yaml
from simstudy.grid.composition import compose
from simstudy.grid.planning import make_request
from simstudy.grid.references import escaped
from simstudy.values import as_list
from simstudy.version import __version__

log = logging.getLogger("simstudy")

GRID, SUMMARY, VERSIONS, README = "grid.yaml", "summary.csv", "requirements.txt", "README.md"
COMMAND = f"simstudy {GRID} out=repeat"
_NO_PACKAGES = ("python", "commit")


def archive(folder: RunFolder) -> bytes:
    """A zip file of the grid, the user's code and data, the versions, the summary and the command.

    It is unpacked and read once, to see that it describes the run.
    """
    plan = folder.plan()
    if plan.is_imported:
        raise InputError(f"{folder.path} holds imported results, which simstudy cannot repeat")
    if folder.sealed(plan, only=folder.path / SUMMARY) is None:
        raise InputError(
            f"{folder.path} has no current {SUMMARY}; finish the run with simstudy {folder.path}"
        )
    config = yaml.safe_load(plan.config)
    users = _users_files(config["grid"], folder)
    own = {
        README: _readme(plan, users).encode(),
        GRID: dump_yaml(escaped(config)).encode(),
        VERSIONS: "".join(
            f"{name}=={number}\n"
            for name, number in plan.versions.items()
            if name not in _NO_PACKAGES
        ).encode(),
        SUMMARY: (folder.path / SUMMARY).read_bytes(),
    }
    if taken := sorted(own.keys() & users.keys()):
        raise InputError(f"the archive has its own {taken[0]}; move the study's into a folder")
    content = BytesIO()
    with ZipFile(content, "w") as package:
        for name, data in (own | users).items():
            # Without a date, the same run gives the same file.
            entry = ZipInfo(name)
            entry.external_attr = 0o644 << 16
            package.writestr(entry, data, ZIP_DEFLATED)
    _check(content, plan, folder)
    return content.getvalue()


def _sections(grid: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Those that name a file of code."""
    found = [grid.get("study"), *(grid.get("methods") or {}).values()]
    return [one for one in found if isinstance(one, dict) and "source" in one]


def _users_files(grid: Mapping[str, Any], folder: RunFolder) -> dict[str, bytes]:
    """By their names in the archive, which this also writes into the grid."""
    sections = _sections(grid)
    # A notebook's functions are kept in the run's folder, and other code has an absolute path.
    sources = [(folder.path / one["source"]).resolve() for one in sections]
    data = [[Path(name) for name in as_list(one.get("files"))] for one in sections]
    base = _base([*chain(*data), *(path for path in sources if path.name != FILE_NAME)])
    places: dict[Path, Path] = {}
    for section, source, files in zip(sections, sources, data, strict=True):
        code = read_code(source, files)
        own = (
            dict(_modules(code, base))
            if isinstance(code, UserProgram)
            else {Path(FILE_NAME): source}
        )
        places |= own | {path.relative_to(base): path for path in files}
        section["source"] = next(iter(own)).as_posix()
        if files:
            section["files"] = [path.relative_to(base).as_posix() for path in files]
    return {place.as_posix(): path.read_bytes() for place, path in places.items()}


def _base(paths: list[Path]) -> Path:
    """The folder that becomes the archive's top. Code opens files from the working folder."""
    if all(path.is_relative_to(Path.cwd()) for path in paths):
        return Path.cwd()
    return Path(os.path.commonpath([path.parent for path in paths]))


def _modules(program: UserProgram, base: Path) -> Iterator[tuple[Path, Path]]:
    """One that lies where the program would not look by itself goes beside its main file."""
    files = list(program.files())
    _, home = files[0]
    for path, root in files:
        yield (root if root == base else home).relative_to(base) / path.relative_to(root), path


def _check(content: BytesIO, plan: RunPlan, folder: RunFolder) -> None:
    with TemporaryDirectory(prefix="simstudy-") as place:
        ZipFile(content).extractall(place)
        try:
            with chdir(place):
                again = make_request(compose(Path(GRID), [], [])).plan
        except InputError as error:
            raise SimstudyError(
                f"the archive would not run by itself: {error}. Name each data file under `files`, "
                "and make the archive from the folder in which the run was made"
            ) from None
    if changed := [name for name in plan.methods if plan.methods[name] != again.methods.get(name)]:
        if plan.versions.get("simstudy") == __version__:
            raise InputError(
                f"the code or data of {first_few(changed)} changed after the run, so the archive "
                f"would not repeat it; restore them, or bring the run up to date with simstudy "
                f"{folder.path}"
            )
        if _sections(yaml.safe_load(plan.config)["grid"]):
            log.warning("Another release made this run, so check that your code is as it was then.")


def _readme(plan: RunPlan, users: Mapping[str, bytes]) -> str:
    named = [name for name in ("simstudy", "commit", "python") if name in plan.versions]
    lines = [
        "# A simulation study",
        "",
        f"It was run with {', '.join(f'{name} {plan.versions[name]}' for name in named)}.",
        "To repeat it, unpack all files into an empty folder, and run this there:",
        f"\n```sh\n{COMMAND}\n```\n",
        f"`repeat/{SUMMARY}` then has the numbers of `{SUMMARY}`.",
        "On another kind of processor, their last digits can differ.",
    ]
    if plan.unrepeatable:
        lines.append(
            "Some of the authors' code is not fixed by the seed, and its numbers will differ."
        )
    lines += [
        f"\n- `{GRID}`: the whole design, with its seed and its number of replicates.",
        f"- `{SUMMARY}`: every performance measure, with its Monte Carlo standard error.",
        f"- `{VERSIONS}`: the versions of simstudy and of its libraries.",
        *(f"- `{name}`: the authors' code or data." for name in users),
    ]
    return "\n".join(lines) + "\n"

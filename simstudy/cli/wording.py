"""Text that several commands print about a run."""

import shlex
import sys
import textwrap
from collections.abc import Sequence

from tabulate import tabulate

from simstudy.engine import netcdf
from simstudy.engine.failures import WARNING, Failure
from simstudy.engine.folder import OUTPUTS, RunFolder
from simstudy.engine.plan import RunPlan
from simstudy.errors import counted, first_few
from simstudy.measures.cautions import MEASURES_READ, Cautions
from simstudy.measures.replicates import Replicates
from simstudy.measures.run_warnings import run_warnings
from simstudy.measures.storage import read_summary
from simstudy.publish import terminal
from simstudy.publish.screen import Commands, Piece, Prose, fitted, height, screen_lines, some_of
from simstudy.publish.verdict import VERDICT_MEASURES, verdict
from simstudy.sweep.finishing import Finished


def conclusion(folder: RunFolder, plan: RunPlan, finished: Finished) -> str:
    """What a complete run prints in full."""
    counts, where = finished.counts, shlex.quote(str(folder.path))
    frame = read_summary(folder.path, first=terminal.MOST_ROWS)
    files = [name for name in OUTPUTS if (folder.path / name).exists()]
    cautions, warnings = _cautions(folder)
    parts = [
        "\n".join(_opening(plan, finished)),
        terminal.render(frame, plan.attrs(complete=True), len(counts), cautions),
        failures(folder, plan, finished.failures, sum(counts)),
        *warnings,
        f"In {folder.path}: {', '.join(files)}\n"
        f"For a manuscript: simstudy tables {where}, or simstudy report {where}",
    ]
    return "\n\n".join(filter(None, parts))


def one_screen(
    folder: RunFolder,
    plan: RunPlan,
    finished: Finished,
    of_grid: Sequence[str] = (),
    error: str = "",
) -> str:
    """What ran, what it found, what failed, and how to see more.

    `of_grid` are the warnings from before the run. Room is left for the `error` that follows.
    """
    measures = [*MEASURES_READ, *VERDICT_MEASURES]
    frame, where = read_summary(folder.path, measures=measures), shlex.quote(str(folder.path))
    with netcdf.open_dataset(folder.results, cache=False) as results:
        cautions = Cautions.of(Replicates(results), frame)
        *rankings, remarks = verdict(results, frame, cautions)
        warnings = [*run_warnings(results), *_warnings(cautions)]
    title, *notes = _opening(plan, finished)
    commands = [
        f"All the numbers:   simstudy {where} --full",
        f"For a manuscript:  simstudy tables {where} --figures",
        f"As one web page:   simstudy report {where}",
    ]
    paragraphs: list[Sequence[Piece]] = [
        [Prose([title]), some_of(notes, f"--full gives {counted(len(notes), 'note')} on the run.")],
        *rankings,
        [
            *remarks,
            *_failures_in_brief(folder, plan, finished),
            _warnings_in_brief(warnings),
            _grid_warnings_in_brief(of_grid),
        ],
        [Commands(commands)],
    ]
    lines = screen_lines() - height(error)
    # The tables of a small run are worth their lines, if the screen has them to spare.
    spare = lines - height(fitted(paragraphs, sys.maxsize)) - 1
    if len(finished.counts) < spare:
        tables = terminal.render(read_summary(folder.path), plan.attrs(complete=True), 0, cautions)
        paragraphs[1:1] = [[Commands([tables])]] if 1 < height(tables) <= spare else []
    return fitted(paragraphs, lines)


def after_import(folder: RunFolder, plan: RunPlan, finished: Finished) -> str:
    frame, where = (
        read_summary(folder.path, first=terminal.MOST_ROWS),
        shlex.quote(str(folder.path)),
    )
    cautions, _ = _cautions(folder)
    parts = [
        "\n".join(_opening(plan, finished)),
        terminal.render(frame, plan.attrs(complete=True), len(finished.counts), cautions),
        _failed_fits(plan, finished.failures, sum(finished.counts)),
        *_warnings(cautions),
        f"All the measures are in {folder.path / 'summary.csv'}\n"
        f"For a manuscript: simstudy tables {where}, or simstudy report {where}",
    ]
    return "\n\n".join(filter(None, parts))


def _cautions(folder: RunFolder) -> tuple[Cautions, list[str]]:
    """Those of the whole run, and all its warnings."""
    frame = read_summary(folder.path, measures=MEASURES_READ)
    with netcdf.open_dataset(folder.results, cache=False) as results:
        cautions = Cautions.of(Replicates(results), frame)
        return cautions, [*run_warnings(results), *_warnings(cautions)]


def _warnings(cautions: Cautions) -> list[str]:
    return [f"WARNING: {words}" for words in cautions.warnings()]


def _opening(plan: RunPlan, finished: Finished) -> list[str]:
    return [heading(plan, finished.counts), *_precision(plan, finished.unmet), *plan.notes]


def heading(plan: RunPlan, counts: list[int]) -> str:
    low, high = min(counts), max(counts)
    each = f"{low:,} to {high:,} replicates" if low < high else counted(high, "replicate")
    seed = "" if plan.is_imported else f", seed {plan.seed}"
    return f"{plan.name}: {counted(len(counts), 'scenario')}, {each} each{seed}"


def failures(folder: RunFolder, plan: RunPlan, found: list[Failure], replicates: int) -> str:
    """Failed fits and warnings by cause, and the command that replays the first."""
    lines = [_failed_fits(plan, found, replicates)]
    if found:
        rows = [(f.estimator, f.cause, f.count, f.scenario, f.replicate, f.message) for f in found]
        headers = ["estimator", "cause", "count", "first in scenario", "replicate", "message"]
        width = len(headers) - (not any(failure.message for failure in found))
        lines += [
            tabulate([row[:width] for row in rows], headers[:width], intfmt=","),
            _replay(folder, found),
        ]
    return "\n".join(lines)


def _failures_in_brief(folder: RunFolder, plan: RunPlan, finished: Finished) -> list[Piece]:
    found = sorted(finished.failures, key=lambda f: (f.cause == WARNING, -f.count))
    total = _failed_fits(plan, found, sum(finished.counts))
    if not found:
        return [Prose([total])]
    causes = [f"{f.estimator} {f.count:,} ({f.cause})" for f in found]
    message = [textwrap.shorten(f"{f.estimator}: {f.message}", 200) for f in found[:1] if f.message]
    others = f"; --full lists all {len(causes):,} causes" if len(causes) > 1 else ""
    forms = [
        [f"{total}; {first_few(causes, 4)}", *message],
        [f"{total}; {causes[0]}{others}", *message],
        [f"{total}; --full lists the causes"],
    ]
    return [Prose(*forms), Commands([_replay(folder, found)])]


def _warnings_in_brief(warnings: list[str]) -> Prose:
    first = [warning.partition(". ")[0].removesuffix(".") + "." for warning in warnings]
    if len(warnings) < 2:
        return Prose(warnings, [f"{one} --full says more." for one in first])
    rest = f"--full gives all {len(warnings)} warnings whole."
    return Prose([*first[:2], rest], [f"{first[0]} {rest}"])


def _grid_warnings_in_brief(warnings: Sequence[str]) -> Prose:
    rest = f"With --cfg job, the command shows all {len(warnings)} such warnings."
    return Prose(warnings, [f"{one} {rest}" for one in warnings[:1]])


def _failed_fits(plan: RunPlan, found: list[Failure], replicates: int) -> str:
    fits = replicates * len(plan.layout.estimators)
    failed = sum(failure.count for failure in found if failure.cause != WARNING)
    share = f" ({100 * failed / fits:.2g}%)".replace("1e+02", "100") if failed else ""
    return f"Failed fits: {failed:,} of {fits:,}{share}"


def _replay(folder: RunFolder, found: list[Failure]) -> str:
    first = next((failure for failure in found if failure.cause != WARNING), found[0])
    return (
        f"To see one: simstudy replay {shlex.quote(str(folder.path))} "
        f"--scenario {first.scenario} --replicate {first.replicate}"
    )


def _precision(plan: RunPlan, unmet: list[int]) -> list[str]:
    if plan.precision is None:
        return []
    target = f"a Monte Carlo error of {plan.precision.mcse:g} in {plan.precision.measure}"
    if not unmet:
        return [f"Every scenario reached {target}."]
    ids = first_few(sorted(unmet))
    return [
        f"{counted(len(unmet), 'scenario')} ({ids}) did not reach {target} "
        f"within the cap of replicates={plan.replicates}."
    ]

"""Text that several commands print about a run."""

import shlex
import shutil
import textwrap

from tabulate import tabulate

from simstudy.engine import netcdf
from simstudy.engine.failures import WARNING, Failure
from simstudy.engine.folder import OUTPUTS, RunFolder
from simstudy.engine.plan import Plan
from simstudy.errors import counted, first_few
from simstudy.measures.doubts import doubts
from simstudy.measures.storage import read_summary
from simstudy.publish import terminal
from simstudy.publish.verdict import verdict, wrapped
from simstudy.sweep.finishing import Finished


def conclusion(folder: RunFolder, plan: Plan, finished: Finished) -> str:
    """What a complete run prints in full."""
    counts, where = finished.counts, shlex.quote(str(folder.path))
    frame = read_summary(folder.path, first=terminal.MOST_ROWS)
    files = [name for name in OUTPUTS if (folder.path / name).exists()]
    with netcdf.open_dataset(folder.results, cache=False) as results:
        warnings = doubts(results)
    parts = [
        "\n".join(_opening(plan, finished)),
        terminal.render(frame, plan.attrs(complete=True), len(counts)),
        failures(folder, plan, finished.failures, sum(counts)),
        *warnings,
        f"In {folder.path}: {', '.join(files)}\n"
        f"For a manuscript: simstudy tables {where}, or simstudy report {where}",
    ]
    return "\n\n".join(filter(None, parts))


def one_screen(folder: RunFolder, plan: Plan, finished: Finished) -> str:
    """What ran, what it found, what failed, and how to see more."""
    frame, where = read_summary(folder.path), shlex.quote(str(folder.path))
    with netcdf.open_dataset(folder.results, cache=False) as results:
        found, warnings = verdict(results, frame), _warnings_in_brief(doubts(results))
    commands = [
        f"All the numbers:   simstudy {where} --full",
        f"For a manuscript:  simstudy tables {where} --figures",
        f"As one web page:   simstudy report {where}",
    ]
    parts = [
        wrapped(_opening(plan, finished)),
        *found,
        "\n".join(filter(None, [*_failures_in_brief(folder, plan, finished), warnings])),
        "\n".join(commands),
    ]
    # The tables of a small run are worth their lines, if the screen has them to spare.
    spare = shutil.get_terminal_size().lines - sum(part.count("\n") + 2 for part in parts) - 2
    if len(finished.counts) < spare:
        tables = terminal.render(frame, plan.attrs(complete=True))
        parts[1:1] = [tables] * (0 < tables.count("\n") < spare)
    return "\n\n".join(parts)


def after_import(folder: RunFolder, plan: Plan, finished: Finished) -> str:
    frame, where = (
        read_summary(folder.path, first=terminal.MOST_ROWS),
        shlex.quote(str(folder.path)),
    )
    parts = [
        "\n".join(_opening(plan, finished)),
        terminal.render(frame, plan.attrs(complete=True), len(finished.counts)),
        _failed_fits(plan, finished.failures, sum(finished.counts)),
        f"All the measures are in {folder.path / 'summary.csv'}\n"
        f"For a manuscript: simstudy tables {where}, or simstudy report {where}",
    ]
    return "\n\n".join(filter(None, parts))


def _opening(plan: Plan, finished: Finished) -> list[str]:
    return [heading(plan, finished.counts), *_precision(plan, finished.unmet), *plan.notes]


def heading(plan: Plan, counts: list[int]) -> str:
    low, high = min(counts), max(counts)
    each = f"{low:,} to {high:,} replicates" if low < high else counted(high, "replicate")
    seed = "" if plan.is_imported else f", seed {plan.seed}"
    return f"{plan.name}: {counted(len(counts), 'scenario')}, {each} each{seed}"


def failures(folder: RunFolder, plan: Plan, found: list[Failure], replicates: int) -> str:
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


def _failures_in_brief(folder: RunFolder, plan: Plan, finished: Finished) -> list[str]:
    found = sorted(finished.failures, key=lambda f: (f.cause == WARNING, -f.count))
    total = _failed_fits(plan, found, sum(finished.counts))
    if not found:
        return [total]
    causes = first_few([f"{f.estimator} {f.count:,} ({f.cause})" for f in found], 4)
    message = [textwrap.shorten(f"{f.estimator}: {f.message}", 200) for f in found[:1] if f.message]
    return [wrapped([f"{total}; {causes}", *message]), _replay(folder, found)]


def _warnings_in_brief(warnings: list[str]) -> str:
    if len(warnings) < 2:
        return wrapped(warnings)
    first = [warning.partition(". ")[0].removesuffix(".") + "." for warning in warnings[:2]]
    return wrapped([*first, f"--full gives all {len(warnings)} warnings whole."])


def _failed_fits(plan: Plan, found: list[Failure], replicates: int) -> str:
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


def _precision(plan: Plan, unmet: list[int]) -> list[str]:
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

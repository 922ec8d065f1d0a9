"""Text that several commands print about a run."""

import shlex

from tabulate import tabulate

from simstudy.engine import netcdf
from simstudy.engine.failures import WARNING, Failure
from simstudy.engine.folder import OUTPUTS, RunFolder
from simstudy.engine.plan import Plan
from simstudy.errors import counted, first_few
from simstudy.measures.mixing import poor_mixing
from simstudy.measures.storage import read_summary
from simstudy.publish import terminal
from simstudy.sweep.finishing import Finished


def conclusion(folder: RunFolder, plan: Plan, finished: Finished) -> str:
    """What a complete run prints."""
    counts, where = finished.counts, shlex.quote(str(folder.path))
    frame = read_summary(folder.path, first=terminal.MOST_ROWS)
    files = [name for name in OUTPUTS if (folder.path / name).exists()]
    with netcdf.open_dataset(folder.results, cache=False) as results:
        warnings = poor_mixing(results)
    parts = [
        "\n".join([heading(plan, counts), *_precision(plan, finished.unmet), *plan.notes]),
        terminal.render(frame, plan.attrs(complete=True), len(counts)),
        failures(folder, plan, finished.failures, sum(counts)),
        *warnings,
        f"In {folder.path}: {', '.join(files)}\n"
        f"For a manuscript: simstudy tables {where}, or simstudy report {where}",
    ]
    return "\n\n".join(parts)


def heading(plan: Plan, counts: list[int]) -> str:
    low, high = min(counts), max(counts)
    each = f"{low:,} to {high:,} replicates" if low < high else counted(high, "replicate")
    return f"{plan.name}: {counted(len(counts), 'scenario')}, {each} each, seed {plan.seed}"


def failures(folder: RunFolder, plan: Plan, found: list[Failure], replicates: int) -> str:
    """Failed fits and warnings by cause, and the command that replays the first."""
    fits = replicates * len(plan.layout.estimators)
    failed = sum(failure.count for failure in found if failure.cause != WARNING)
    share = f" ({100 * failed / fits:.2g}%)".replace("1e+02", "100") if failed else ""
    lines = [f"Failed fits: {failed:,} of {fits:,}{share}"]
    if found:
        rows = [(f.estimator, f.cause, f.count, f.scenario, f.replicate, f.message) for f in found]
        headers = ["estimator", "cause", "count", "first in scenario", "replicate", "message"]
        width = len(headers) - (not any(failure.message for failure in found))
        first = next((failure for failure in found if failure.cause != WARNING), found[0])
        lines += [
            tabulate([row[:width] for row in rows], headers[:width], intfmt=","),
            f"To see one: simstudy replay {shlex.quote(str(folder.path))} "
            f"--scenario {first.scenario} --replicate {first.replicate}",
        ]
    return "\n".join(lines)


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

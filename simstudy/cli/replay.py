"""`simstudy replay`: one replicate, computed again on its own."""

import argparse
from collections.abc import Mapping
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simstudy.errors import InputError, SimstudyError

if TYPE_CHECKING:
    from simstudy.engine.plan import RunPlan
    from simstudy.engine.study import Block


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="simstudy replay", description="Compute one replicate again, and show all of it."
    )
    add = parser.add_argument
    add("run", type=Path, metavar="RUN", help="the run's folder")
    add("--scenario", type=int, required=True, metavar="ID", help="counted from 0")
    add("--replicate", type=int, required=True, metavar="K", help="counted from 0")
    add("--sample", type=Path, metavar="FILE", help="save the sample as CSV, for `simstudy fit`")
    arguments = parser.parse_args(argv)
    from simstudy.document.saving import run_files, save
    from simstudy.grid.scenarios import describe
    from simstudy.sweep.replaying import Replay

    replay = Replay(arguments.run, arguments.scenario, arguments.replicate)
    print(f"Scenario {arguments.scenario}: {describe(replay.factors)}")
    print(f"Replicate {arguments.replicate}, seed {replay.plan.seed}\n")
    try:
        sample = _sample_text(replay.sample())
    except SimstudyError as error:
        sample = f"There is no sample: {error}\n"
        if arguments.sample:
            raise InputError(sample.strip()) from None
    if arguments.sample:
        save(arguments.sample, sample.encode(), spare=run_files(arguments.run))
        sample = f"The sample is in {arguments.sample}.\n"
    print(sample)
    block = replay.results()
    print(_results_text(replay.plan, block, replay.truth))
    print(f"\n{replay.verdict(block)}")
    return 0


def _sample_text(sample: Mapping[str, Any]) -> str:
    """CSV with every digit. Columns may differ in length."""
    import numpy as np
    import pandas as pd

    def column(value: Any) -> pd.Series:
        items = list(value) if isinstance(value, list | tuple) else np.atleast_1d(value).tolist()
        return pd.Series(items, dtype=object)

    columns = {name: column(value) for name, value in sample.items()}
    return pd.DataFrame(columns).to_csv(index=False, lineterminator="\n")


def _results_text(plan: "RunPlan", block: "Block", truth: list[float]) -> str:
    import numpy as np
    from tabulate import tabulate

    from simstudy.engine.study import MESSAGE, TRUTH

    layout, row = plan.layout, {name: values[0] for name, values in block.items()}

    if layout.random:
        truth = np.where(np.isnan(truth), row[TRUTH], truth).tolist()

    def parameters(label: str) -> list[tuple[int, str]]:
        own = layout.methods.get(label, {}).get("parameters", layout.parameters)
        return [(p, name) for p, name in enumerate(layout.parameters) if name in own]

    estimates = [
        (name, parameter, truth[p], row["estimate"][e, p], row["se"][e, p], layout.statuses[code])
        for e, (name, code) in enumerate(zip(layout.estimators, row["status"], strict=True))
        for p, parameter in parameters(name)
    ]
    limits = [
        (name, parameter, row["lower"][i, p], row["upper"][i, p])
        for i, name in enumerate(layout.intervals)
        for p, parameter in parameters(name.rpartition(".")[0])
    ]
    headers = ["estimator", "parameter", "truth", "estimate", "se", "status"]
    parts = [tabulate(estimates, headers, floatfmt=".8g")] if estimates else []
    if limits:
        parts.append(tabulate(limits, ["interval", "parameter", "lower", "upper"], floatfmt=".8g"))
    lines = [
        f"status of {name}: {layout.statuses[code]}"
        for name, code in zip(layout.estimators, row["status"], strict=True)
        if not parameters(name)
    ]
    for name, extra in layout.extras.items():
        axes = [getattr(layout, f"{dim}s") for dim in extra.dims]
        for where, value in zip(product(*axes), row[name].flat, strict=True):
            if value == value or not where:
                lines.append(" of ".join([name, *where]) + f": {value:g}")
    messages = zip(layout.estimators, row.get(MESSAGE, ()), strict=False)
    lines += [f"{name}: {message}" for name, message in messages if message]
    return "\n\n".join([*parts, "\n".join(lines)]).rstrip()

"""`simstudy.fit`."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from simstudy.errors import InputError, Problems
from simstudy.files.yamlfile import read_yaml
from simstudy.lifetime.methods.analysis import MAX_MEMORY, Analysis
from simstudy.lifetime.methods.classical.method import SAMPLES
from simstudy.lifetime.sampling.schemes import MAX_UNITS
from simstudy.realdata.analyses import MOST_TESTED, read_analyses, suited
from simstudy.realdata.family_fit import FamilyFit, prepare
from simstudy.realdata.model_keys import settle
from simstudy.realdata.observed import Observed, observe
from simstudy.realdata.options import Options, is_profile, read_options
from simstudy.realdata.posterior import prior_notes
from simstudy.realdata.reading.layout import ROLES
from simstudy.realdata.reading.records import read_records
from simstudy.realdata.result import Fit
from simstudy.realdata.sources import load
from simstudy.values import merged, number, plain

KS_POINTS = 5_000_000
"""Redrawn times that the bootstrap KS p-value may cost when it was not asked for."""
ARM_POINTS = 200
"""What each further arm costs, in such times."""


def fit(data: Any = None, /, config: str | PathLike[str] | None = None, **keys: Any) -> Fit:
    """Fit life data, with the keys of `simstudy fit`.

    `data` is a path, the name of a packaged data set, a DataFrame, a mapping of columns, or an
    array of times. Any column, such as `status`, `lower` or `cause`, may be given as an array.
    `config` is a YAML file of keys, which those given here override.

        fit("steel", family="phld", plan="cpalt", estimators=["mle", "mps"]).estimates
    """
    arrays = {role: keys.pop(role) for role in ROLES if _is_array(keys.get(role))}
    data = keys.pop("data", None) if data is None else data
    settings = merged(read_config(config), plain(keys))
    if "stress" in arrays:
        settings["stress"] = [0] * min(len(arrays["stress"]), MOST_TESTED + 1)
        if is_profile(settings):
            settings["stress"] = plain(arrays.pop("stress"))
    if data is None and arrays.keys() & {"time", "lower", "upper"}:
        data = {}
    if data is None:
        raise InputError("fit needs data: a path, a DataFrame or an array of times")
    return fit_keys(data, settings, arrays)


def read_config(path: str | PathLike[str] | None) -> dict[str, Any]:
    """The keys in a YAML file. An estimator's `source` may lie beside it."""
    keys = read_yaml(path) if path else {}
    if path and keys.get("methods"):
        from simstudy.lifetime.study import locate

        keys["methods"] = locate(keys["methods"], [Path(path).parent, Path()])
    return keys


def fit_keys(data: Any, keys: Mapping[str, Any], arrays: Mapping[str, Any] | None = None) -> Fit:
    problems, arrays = Problems(), arrays or {}
    options = read_options({**keys, **{role: role for role in arrays}}, problems)
    if len(problems):
        read_analyses({**options.keys, "plan": options.plan or "cpalt"}, problems)
    problems.raise_if_any("the fit")

    has_columns = options.layout.numbers_a_later_column
    table = load(data, arrays, options.sheet, options.decimal, has_columns)
    records, reading = read_records(table, options.layout)
    keys, records, warnings = settle(records, options, problems)
    problems.raise_if_any(table.name)
    analyses = read_analyses(keys, problems)
    problems.raise_if_any("the fit")
    observed = observe(records, analyses[0].model, options, problems)
    problems.raise_if_any(table.name)
    assert observed is not None
    factors = _numeric_factors(options, observed)
    analyses = [suited(analysis, observed, factors, problems) for analysis in analyses]
    if analyses[0].bootstrapped and (obstacle := _obstacle(observed)):
        problems.add(f"a bootstrap redraws the test, but {obstacle}")
    _check_all_families(analyses, problems)
    problems.raise_if_any(table.name)

    samples, notes = _ks_samples(observed, options)
    if analyses[0].derived and len(observed.levels) > MOST_TESTED:
        notes.append(f"With over {MOST_TESTED} stresses, derived quantities come at use alone.")
    notes += prior_notes(analyses)
    if samples and observed.design:
        prepare(analyses, observed.design)
    fits = [FamilyFit(one, observed, factors, options.seed, samples) for one in analyses]
    fits.sort(key=lambda one: math.inf if one.mle is None else one.statistics["aic"])
    reading = replace(reading, warnings=reading.warnings + warnings)
    return Fit(reading, observed, fits, notes, options.seed)


def _is_array(value: object) -> bool:
    return hasattr(value, "__len__") and not isinstance(value, str)


def _numeric_factors(options: Options, observed: Observed) -> dict[str, Any]:
    """What the formulas of priors and derived quantities may name."""
    numbers = {name: number(value, name, Problems()) for name, value in options.factors.items()}
    own = {"n": observed.arms[0].units} if len(observed.arms) == 1 else {}
    return own | {name: value for name, value in numbers.items() if value is not None}


def _check_all_families(analyses: Sequence[Analysis], problems: Problems) -> None:
    """Each family's draws are kept, for its plots."""
    chains = [
        method.chain for one in analyses for method in one.bayes_methods if not method.approximation
    ]
    memory = sum(chain.memory for i, chain in enumerate(chains) if chain not in chains[:i])
    if len(analyses) > 1 and memory > MAX_MEMORY:
        problems.add(
            f"the chains of all {len(analyses)} families would take {memory / 1e9:,.1f} GB, and "
            f"the limit is {MAX_MEMORY / 1e9:g} GB; fit fewer, or lower bayes.chains or bayes.draws"
        )


def _obstacle(observed: Observed) -> str | None:
    if observed.design is None:
        return observed.why_no_design
    counted = (arm.n for arm in observed.design.arms if arm.inspections)
    if max([observed.design.capacity, *counted]) > MAX_UNITS:
        return f"it has more than the limit of {MAX_UNITS:,} units"
    return None


def _ks_samples(observed: Observed, options: Options) -> tuple[int, list[str]]:
    given = (options.keys.get("bootstrap") or {}).get("samples")
    obstacle, samples = _obstacle(observed), SAMPLES if given is None else int(float(given))
    points = samples * observed.design.capacity if observed.design else 0
    points += samples * ARM_POINTS * max(len(observed.arms) - 2, 0)
    if not obstacle and points > KS_POINTS and given is None:
        obstacle = "on data this large it is computed only if bootstrap.samples is given"
    return (0, [f"There is no bootstrap KS p-value: {obstacle}."]) if obstacle else (samples, [])

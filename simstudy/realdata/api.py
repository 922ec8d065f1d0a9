"""`simstudy.fit`."""

import math
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from typing import Any

from simstudy.errors import InputError, Problems
from simstudy.files.yamlfile import read_yaml
from simstudy.lifetime.methods.estimators import why_undefined
from simstudy.lifetime.sampling.arms import traits_of
from simstudy.lifetime.sampling.schemes import MAX_UNITS
from simstudy.realdata.analyses import MOST_TESTED, at_tested_stresses, read_analyses
from simstudy.realdata.family_fit import FamilyFit
from simstudy.realdata.model_keys import settle
from simstudy.realdata.observed import Observed, observe
from simstudy.realdata.options import Options, is_profile, read_options
from simstudy.realdata.reading.layout import ROLES
from simstudy.realdata.reading.records import read_records
from simstudy.realdata.result import Fit
from simstudy.realdata.sources import load
from simstudy.values import merged, plain

KS_POINTS = 5_000_000
"""Redrawn times that the bootstrap KS p-value may cost when it was not asked for."""


def fit(data: Any = None, /, config: str | PathLike[str] | None = None, **keys: Any) -> Fit:
    """Fit life data, with the keys of `simstudy fit`.

    `data` is a path, the name of a packaged data set, a DataFrame, a mapping of columns, or an
    array of times. Any column, such as `status`, `lower` or `cause`, may be given as an array.
    `config` is a YAML file of keys, which those given here override.

        fit("steel", family="phld", plan="cpalt", estimators=["mle", "mps"]).estimates
    """
    arrays = {role: keys.pop(role) for role in ROLES if _is_array(keys.get(role))}
    data = keys.pop("data", None) if data is None else data
    settings = merged(read_yaml(config) if config else {}, plain(keys))
    if "stress" in arrays:
        profile = settings | {"stress": plain(arrays["stress"][: MOST_TESTED + 1])}
        if is_profile(profile):
            settings["stress"] = plain(arrays.pop("stress"))
    if data is None and arrays.keys() & {"time", "lower", "upper"}:
        data = {}
    if data is None:
        raise InputError("fit needs data: a path, a DataFrame or an array of times")
    return fit_keys(data, settings, arrays)


def fit_keys(data: Any, keys: Mapping[str, Any], arrays: Mapping[str, Any] | None = None) -> Fit:
    problems, arrays = Problems(), arrays or {}
    options = read_options({**keys, **{role: role for role in arrays}}, problems)
    if len(problems):
        read_analyses({**options.keys, "plan": options.plan or "cpalt"}, problems)
    problems.raise_if_any("the fit")

    table = load(data, arrays, options.sheet, options.decimal)
    records, reading = read_records(table, options.layout)
    keys, records, warnings = settle(records, options, problems)
    problems.raise_if_any(table.name)
    analyses = read_analyses(keys, problems)
    problems.raise_if_any("the fit")
    observed = observe(records, analyses[0].model, options, problems)
    for name in analyses[0].estimators if observed else ():
        if observed and (
            reason := why_undefined(name, analyses[0].model, traits_of(observed.arms))
        ):
            problems.add(f"estimator {name} {reason}")
    if observed and analyses[0].bootstrapped and (obstacle := _obstacle(observed)):
        problems.add(f"a bootstrap redraws the test, but {obstacle}")
    problems.raise_if_any(table.name)
    assert observed is not None

    samples, notes = _ks_samples(observed, options, analyses[0].bootstrap_samples)
    if analyses[0].derived and len(observed.levels) > MOST_TESTED:
        notes.append(f"With over {MOST_TESTED} stresses, derived quantities come at use alone.")
    analyses = [at_tested_stresses(one, observed.levels, observed.use) for one in analyses]
    fits = [FamilyFit(analysis, observed, options.seed, samples) for analysis in analyses]
    fits.sort(key=lambda one: math.inf if one.mle is None else one.statistics["aic"])
    reading = replace(reading, warnings=reading.warnings + warnings)
    return Fit(reading, observed, fits, notes, options.seed)


def _is_array(value: object) -> bool:
    return hasattr(value, "__len__") and not isinstance(value, str)


def _obstacle(observed: Observed) -> str | None:
    if observed.design is None:
        return observed.why_no_design
    if observed.design.capacity > MAX_UNITS:
        return f"it has more than the limit of {MAX_UNITS:,} units"
    return None


def _ks_samples(observed: Observed, options: Options, samples: int) -> tuple[int, list[str]]:
    obstacle = _obstacle(observed)
    points = samples * observed.design.capacity if observed.design else 0
    if not obstacle and points > KS_POINTS and not options.has_bootstrap_samples:
        obstacle = "on data this large it is computed only if bootstrap.samples is given"
    return (0, [f"There is no bootstrap KS p-value: {obstacle}."]) if obstacle else (samples, [])

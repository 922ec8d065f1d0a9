"""`simstudy.fit`."""

import math
from collections.abc import Mapping
from os import PathLike
from typing import Any

from simstudy.errors import InputError, Problems
from simstudy.files.yamlfile import read_yaml
from simstudy.lifetime.model.plans import PLANS
from simstudy.lifetime.sampling.schemes import MAX_UNITS
from simstudy.realdata.family_fit import FamilyFit
from simstudy.realdata.observed import NO_SCHEME, Observed, observe
from simstudy.realdata.options import Options, read_options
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
    array of times. Beside arrays, `status`, `stress`, `count` and `removed` may be arrays too.
    `config` is a YAML file of keys, which those given here override.

        fit("steel", family="phld", plan="cpalt", estimators=["mle", "mps"]).estimates
    """
    arrays = {
        role: keys.pop(role)
        for role in ROLES
        if hasattr(keys.get(role), "__len__") and not isinstance(keys[role], str)
    }
    if data is None:
        data = keys.pop("data", arrays.pop("time", None))
    if data is None:
        raise InputError("fit needs data: a path, a DataFrame or an array of times")
    return fit_keys(data, merged(read_yaml(config) if config else {}, plain(keys)), arrays)


def fit_keys(data: Any, keys: Mapping[str, Any], arrays: Mapping[str, Any] | None = None) -> Fit:
    problems = Problems()
    options = read_options(keys, problems)
    # Before the file is read, so that a misspelt name costs no time.
    options.analyses(options.plan or "cpalt", problems)
    problems.raise_if_any("the fit")

    table = load(data, arrays or {}, options.sheet, options.decimal)
    records, reading = read_records(table, options.layout)
    if (
        records.causes
        or records.entry.any()
        or (records.lower < records.upper)[records.failed].any()
    ):
        raise InputError(f"{table.name}: causes, entry times and intervals cannot be fitted")
    plan = options.plan or ("single" if records.arms is None else "cpalt")
    analyses = options.analyses(plan, problems)
    observed = observe(records, PLANS[plan], options, problems)
    if observed and observed.censored:
        analyses[0].refuse_censored(f"{observed.censored:,} units are censored", problems)
    if observed and analyses[0].bootstrapped and (obstacle := _obstacle(observed)):
        problems.add(f"a bootstrap redraws the test, but {obstacle}")
    problems.raise_if_any(table.name)
    assert observed is not None

    samples, notes = _ks_samples(observed, options, analyses[0].bootstrap_samples)
    fits = [FamilyFit(analysis, observed, options.seed, samples) for analysis in analyses]
    fits.sort(key=lambda one: math.inf if one.mle is None else one.statistics["aic"])
    return Fit(reading, observed, fits, notes, options.seed)


def _obstacle(observed: Observed) -> str | None:
    if observed.design is None:
        return NO_SCHEME
    if observed.design.capacity > MAX_UNITS:
        return f"it has more than the limit of {MAX_UNITS:,} units"
    return None


def _ks_samples(observed: Observed, options: Options, samples: int) -> tuple[int, list[str]]:
    obstacle = _obstacle(observed)
    points = samples * observed.design.capacity if observed.design else 0
    if not obstacle and points > KS_POINTS and not options.has_bootstrap_samples:
        obstacle = "on data this large it is computed only if bootstrap.samples is given"
    return (0, [f"There is no bootstrap KS p-value: {obstacle}."]) if obstacle else (samples, [])

"""A law that the user gives as a formula."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from simstudy import values
from simstudy.errors import Problems
from simstudy.lifetime.model.laws import Law, NamedStress
from simstudy.lifetime.model.own_family import is_formula, read_parameters


def read_own_law(
    config: Mapping[str, Any],
    problems: Problems,
    key: str = "law",
    stresses: tuple[NamedStress, ...] = (),
) -> Law | None:
    """A formula in `s` and `use`, or else in these `stresses` and their use values."""
    given = values.section(config, key, problems, ["name", "parameters", "factor"])
    bare = Law("own_law", "", variable="s", stresses=stresses)
    taken = (*bare.variables, *bare.uses, "t")
    parameters = read_parameters(given.get("parameters"), key, taken, problems)
    if given.get("factor") is None:
        example = f"exp(b * ({bare.variables[0]} - {bare.uses[0]}))"
        names = ", ".join(bare.variables) + " and " + ", ".join(bare.uses)
        problems.add(f"{key} needs a factor, a formula in {names} such as {example}")
        return None
    text, needed = str(given["factor"]), [*(parameters or ()), *bare.variables]
    if not parameters or not is_formula(text, f"{key}.factor", needed, problems, bare.uses):
        return None
    name = str(given.get("name", bare.name))
    return replace(bare, name=name, factor=text, description=text, parameters=parameters)

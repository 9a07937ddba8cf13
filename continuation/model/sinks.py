"""Sinks: states on which no rate depends, their own included, and the model that is left without them."""

from collections.abc import Collection, Iterable
from typing import Any

from .model import Model
from .names import match_name
from .parser import Parser


def _mentioned(model: Model, formulas: Iterable[str]) -> set[str]:
    """The names in formulas, and in the definitions that those use. Graphs would not do: they drop what cancels."""
    named = {**model.definitions, **model.quantities}
    known, found, pending = {*model.states, *model.parameters, *named}, set[str](), list(formulas)
    while pending:
        parser = Parser(pending.pop())
        parser.parse()
        new = {name for text in parser.names if (name := match_name(text, known))} - found
        found |= new
        pending += [named[name] for name in new if name in named]
    return found


def sinks_of(model: Model, staying: Collection[str] = ()) -> list[str]:
    """The states that feed nothing but other sinks. Angles come round again, and a map's states add nothing up."""
    if model.is_map or model.structure.uses_all_states:
        return []
    inputs = {name: _mentioned(model, [formula]) for name, formula in model.equations.items()}
    while ends := inputs.keys() - set().union(*inputs.values(), model.angles, staying):
        inputs = {name: names for name, names in inputs.items() if name not in ends}
    return [name for name in model.states if name not in inputs]


def without_sinks(model: Model, sinks: Collection[str], warning: str) -> Model:
    """The rest of the model. Definitions, quantities and totals that use a sink go with it."""
    formulas = {**model.definitions, **model.quantities, **model.totals}
    gone = {*sinks, *(name for name, formula in formulas.items() if _mentioned(model, [formula]).intersection(sinks))}
    staying = [formula for name, formula in {**model.equations, **formulas}.items() if name not in gone]
    still_used = _mentioned(model, staying).intersection(model.totals)  # such a total remains as a plain parameter

    def rest(table: dict[str, Any], kept: Collection[str] = ()) -> dict[str, Any]:
        return {name: value for name, value in table.items() if name not in gone or name in kept}

    sections = model.to_dict()
    presets = {name: rest(values, still_used) for name, values in sections.pop("presets").items()}
    for section, table in sections.items():
        if isinstance(table, dict):
            sections[section] = rest(table, () if section == "totals" else still_used)
    sections |= {"presets": presets, "warnings": [*model.warnings, warning]}
    return Model(**sections)

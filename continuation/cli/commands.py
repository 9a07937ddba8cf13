"""What each command does. Heavy modules are imported by the command that needs them."""

import json
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..files import require_writable
from ..model.loading import load_model
from ..model.model import Model
from ..results.base import Result
from . import values

DONE, INCOMPLETE, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130


def model_of(args: Namespace) -> Model:
    model = load_model(args.model)
    if args.preset is not None:
        model = model.with_preset(args.preset)
    return model.with_values(**dict(values.assignments("--set", args.set)))


def _given(args: Namespace, *names: str) -> dict[str, Any]:
    return {name: getattr(args, name) for name in names if getattr(args, name, None) is not None}


def _plot_options(args: Namespace) -> dict[str, Any]:
    return {"y": [name.strip() for name in args.y.split(",")]} if getattr(args, "y", None) else {}


def _check_outputs(args: Namespace, model: Model) -> None:
    """Everything that could stop a result from being delivered, checked before it is computed."""
    outputs = _given(args, "output", "plot")
    named = [Path(path).resolve() for path in (*outputs.values(), *_given(args, "model", "file", "over").values())]
    for path in outputs.values():
        require_writable(path)
        if named.count(Path(path).resolve()) > 1:
            raise InputError(f"cannot write {path}: the same file is named twice")
    if args.plot is not None:
        import matplotlib

        matplotlib.use("agg")
        from ..plot.diagram import vertical_names
        from ..plot.style import picture_format

        picture_format(args.plot)
        vertical_names(model, _plot_options(args).get("y"))


def print_json(content: Any) -> None:
    print(json.dumps(content, indent=1, allow_nan=False))


def warn(warnings: list[str]) -> None:
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)


def _deliver(args: Namespace, result: Result) -> int:
    """Store, print and draw a result. It is printed even if storing fails."""
    try:
        if getattr(args, "output", None) is not None:
            result.save(args.output)
    finally:
        print_json(result.to_dict()) if args.json else print(result)
        warn(result.warnings)
    if "interrupted" in result.reasons() and args.command != "show":
        return INTERRUPTED
    if args.plot is not None:
        from ..plot.style import save_figure

        save_figure(result.plot(**_plot_options(args)).figure, args.plot)
    return DONE if result.complete else INCOMPLETE


def _diagram_options(args: Namespace) -> dict[str, Any]:
    marks: dict[str, list[float]] = {}
    for name, value in values.assignments("--mark", args.mark):
        marks.setdefault(name, []).append(value)
    limits = _given(args, "tol", "max_steps", "max_period", "max_doublings", "max_branches")
    return {"vary": values.ranges("--vary", args.vary), "marks": marks, "search": not args.no_search, **limits}


def diagram(args: Namespace) -> int:
    model, options = model_of(args), _diagram_options(args)
    _check_outputs(args, model)
    from ..explore.diagram import diagram

    return _deliver(args, diagram(model, **options))


def regions(args: Namespace) -> int:
    model, vary = model_of(args), values.ranges("--vary", args.vary)
    _check_outputs(args, model)
    from ..explore.regions import regions

    return _deliver(args, regions(model, vary, **_given(args, "tol", "max_steps", "max_branches")))


def show(args: Namespace) -> int:
    from ..results.loading import load_result

    result = load_result(args.file)
    _check_outputs(args, result.model)
    return _deliver(args, result)

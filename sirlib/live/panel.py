"""Work out, for each model of a live figure, its equations, curves and readouts."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import cycle
from typing import Any

import sympy

from sirlib.analysis.reproduction import r0_formula
from sirlib.live.formulas import TIME, Inputs, Meanings, parse, rewrite, slots, with_sums
from sirlib.live.scene import Axes, Curve, Measure, Panel, Points, text
from sirlib.models.flows import TOTAL, Model
from sirlib.models.numeric import solver_equations
from sirlib.models.rates import names_in
from sirlib.report.plots import COLORS, OTHER_COLORS


def make_panels(
    models: dict[str, Model],
    inputs: Inputs,
    axes: Axes,
    curves: Any,
    points: list[Points],
    readouts: Any,
) -> list[Panel]:
    """A panel for each model. It leaves out whatever uses a name that only another model has."""
    lines = _curves(curves, models.values())
    numbers = _labelled("readouts", {} if readouts is None else readouts, "{'R₀': 'R0'}")
    inputs.refuse_unused([*(each.formula for each in [*lines, *points]), *numbers.values()])
    panels = [
        _panel(title, model, inputs, axes, lines, points, numbers)
        for title, model in models.items()
    ]

    drawn = {each.label for panel in panels for each in [*panel.curves, *panel.points]}
    known = dict.fromkeys(name for m in models.values() for name in _during(m, inputs))
    for each in [*lines, *points]:
        if each.label not in drawn:
            raise ValueError(
                f"Cannot draw {each.formula}. Curves and data can use the names "
                f"{', '.join(known)}. For other data, give data={{name: outbreak}}."
            )
    for label, formula in numbers.items():
        if not any(label in panel.readouts for panel in panels):
            raise ValueError(
                f"Cannot work out the readout {label!r}, {formula}. It can use the parameters, "
                "the compartments, N, R0, R_eff, names such as peak_I, peak_time_I and final_I, "
                "and with data, rmse. All its names must belong to one model."
            )
    for panel in panels:
        if not panel.curves:
            raise ValueError(f"The model {panel.title!r} has none of the curves. Add one for it.")
    return panels


def _labelled(argument: str, given: Any, example: str) -> dict[str, sympy.Expr]:
    if not isinstance(given, Mapping):
        raise ValueError(f"{argument} must map labels to formulas, as in {example}.")
    return {text("A label", label): parse(formula) for label, formula in given.items()}


def _curves(given: Any, models: Iterable[Model]) -> list[Curve]:
    """Each curve with its style. A compartment keeps the colour that it has in the book."""
    if given is None:
        given = []
        for model in models:
            chain = {part: name for name, parts in model.stages.items() for part in parts}
            given += [chain.get(name, name) for name in model.compartments]
    if isinstance(given, str):
        given = [given]
    if isinstance(given, list | tuple):
        given = {name: name for name in given}
    formulas = _labelled("curves", given, "{'Share ill': 'I/N'}")
    if not formulas:
        raise ValueError("curves is empty. Name a compartment, as in curves=['I'].")

    moving = {name for m in models for name in (*m.compartments, *m.stages, m.time, TOTAL.name)}
    colors: dict[str, str] = {}
    for label, formula in formulas.items():
        # I, I/N and 100*I all count the infected, and the first of them takes their colour.
        counted = str(formula.subs(TOTAL, 1).as_coeff_Mul()[1])
        color = COLORS.get(counted if counted in moving else label)
        if color and color not in colors.values():
            colors[label] = color
    solid = cycle([color for color in OTHER_COLORS if color not in colors.values()])
    dashed = cycle(OTHER_COLORS)
    curves = []
    for label, formula in formulas.items():
        level = moving.isdisjoint(names_in(formula))
        color = next(dashed) if level else colors.get(label) or next(solid)
        curves.append(Curve(label, formula, color, dashed=level))
    return curves


def _during(model: Model, inputs: Inputs) -> Meanings:
    """What each name means during a run."""
    clock = {model.time: TIME} if model.time else {}
    return inputs.parameters(model) | with_sums(model, slots("y", len(model.compartments))) | clock


def _panel(
    title: str,
    model: Model,
    inputs: Inputs,
    axes: Axes,
    curves: list[Curve],
    points: list[Points],
    readouts: dict[str, sympy.Expr],
) -> Panel:
    during, start = _during(model, inputs), inputs.start(model)

    def own(items: list[Any]) -> list[Any]:
        return [
            replace(item, formula=rewrite(item.formula, during))
            for item in items
            if during.keys() >= {*names_in(item.formula)}
        ]

    # In a readout, a compartment's name means its starting size.
    meanings = during | with_sums(model, start)
    if model.time:
        meanings[model.time] = sympy.Rational(str(axes.span[0]))
    wanted = {name for formula in readouts.values() for name in names_in(formula)} - {*meanings}
    offered = {
        f"{kind}_{name}": Measure(kind, during[name])
        for kind in ("peak", "peak_time", "final")
        for name in with_sums(model, start)
    }
    if own(points):
        offered["rmse"] = Measure("rmse", sympy.S.Zero)
    measures = {name: measure for name, measure in offered.items() if name in wanted}
    meanings |= dict(zip(measures, slots("m", len(measures)), strict=True))
    for name in sorted(wanted & {"R0", "R_eff"}):
        meanings[name] = rewrite(_reproduction_number(model, effective=name == "R_eff"), meanings)

    return Panel(
        title=title,
        model=model,
        params=[during[name] for name in model.parameters],
        start=start,
        derivatives=[rewrite(derivative, during) for derivative in solver_equations(model)],
        curves=own(curves),
        points=own(points),
        measures=list(measures.values()),
        readouts={
            label: rewrite(formula, meanings)
            for label, formula in readouts.items()
            if meanings.keys() >= {*names_in(formula)}
        },
    )


def _reproduction_number(model: Model, effective: bool) -> sympy.Expr:
    """R0 as `r0` gives it, or the effective number, in the model's own names."""
    names = list(model.compartments) if effective else []
    if model.time and model.follows_time:
        names.append(model.time)
    try:
        return r0_formula(model, {name: sympy.Symbol(name) for name in names} or None)
    except ValueError as error:
        raise ValueError(
            f"This model gives no formula for the readout {'R_eff' if effective else 'R0'}. Write "
            "the formula in its place, such as 'beta*N/gamma' for mass action."
        ) from error

"""Write a live figure as JavaScript: its equations and words, and the files that run them."""

from __future__ import annotations

import json
from dataclasses import asdict
from importlib.resources import files
from typing import Any
from zlib import crc32

import sympy
from sympy.printing.codeprinter import PrintMethodNotImplementedError

from sirlib.live.formulas import TIME
from sirlib.live.points import INK
from sirlib.live.scene import Panel, Scene
from sirlib.models.numeric import real_powers
from sirlib.models.rates import Abs

SOURCES = ("numbers.js", "integrate.js", "measures.js", "chart.js", "figure.js")
# The function `power` that `real_powers` calls for. A negative base that has no power gives NaN.
POWER = "((x, p, allowance) => Math.pow(-allowance <= x && x < 0 && p % 1 ? 0 : x, p))"


class Code(str):
    """JavaScript, which goes into the script as it is. All other text goes in quoted."""


def write_script(scene: Scene) -> str:
    """A script that draws the figure where it runs, and needs nothing else."""
    figure = {
        "numbers": scene.numbers,
        "sliders": [asdict(slider) for slider in scene.sliders],
        "panels": [_panel(panel) for panel in scene.panels],
        "axes": asdict(scene.axes),
        "alt": scene.alt,
        "key": f"sirlib-{crc32(scene.alt.encode()):08x}",
        "style": _read("figure.css"),
    }
    library = "\n".join(map(_read, SOURCES))
    return f'(() => {{\n"use strict";\n{library}\nshowFigure({_literal(figure)});\n}})();\n'


def _read(name: str) -> str:
    return (files("sirlib.live") / name).read_text(encoding="utf-8")


def _panel(panel: Panel) -> dict[str, Any]:
    model = panel.model
    drawn = [curve.formula for curve in panel.curves]
    steps = " ".join(
        f"out[{i}] = {_code(derivative)};" for i, derivative in enumerate(panel.derivatives)
    )
    return {
        "title": panel.title,
        "declaration": repr(model),
        "compartments": model.compartments,
        "infected": [model.compartments.index(name) for name in model.infected],
        "parameters": model.parameters,
        "params": [_function("v", value) for value in panel.params],
        "start": [_function("v", size) for size in panel.start],
        "derivatives": Code(f"(t, y, v, out) => {{ {steps} }}"),
        "signals": [_function("t, v", signal) for signal in _signals([*panel.derivatives, *drawn])],
        "curves": [_drawn(vars(curve)) for curve in panel.curves],
        "points": [_drawn(vars(points)) for points in panel.points],
        "measures": [
            {"kind": measure.kind, "formula": _function("t, y, v", measure.formula)}
            for measure in panel.measures
        ],
        "readouts": [
            {"label": label, "formula": _function("v, m", formula)}
            for label, formula in panel.readouts.items()
        ],
    }


def _drawn(fields: dict[str, Any]) -> dict[str, Any]:
    color = "currentColor" if fields["color"] == INK else fields["color"]  # light in dark mode
    return fields | {"formula": _function("t, y, v", fields["formula"]), "color": color}


def _signals(formulas: list[sympy.Expr]) -> list[sympy.Expr]:
    """Functions of time whose zeros are the moments at which a rate can change suddenly.

    A pulse or a switch sits where the argument of a function or a power passes zero or turns
    round, or where two arguments of min or max cross. Inner arguments come first.
    """
    found = []
    for formula in formulas:
        for part in sympy.postorder_traversal(formula):
            if isinstance(part, sympy.Min | sympy.Max):
                timed = sorted(part.args, key=sympy.default_sort_key)
                arguments = [a - b for i, a in enumerate(timed) for b in timed[:i]]
            elif part.is_Function or part.is_Pow:
                arguments = list(part.args)
            else:
                continue
            for argument in filter(_follows_time_alone, arguments):
                found.append(argument)
                if not argument.has(sympy.Abs, sympy.Min, sympy.Max):
                    found.append(argument.diff(TIME))
    return [signal for signal in dict.fromkeys(found) if signal.has(TIME)]


def _follows_time_alone(formula: sympy.Expr) -> bool:
    return formula.has(TIME) and not any(s.name.startswith("y") for s in formula.free_symbols)


def _function(arguments: str, formula: sympy.Expr) -> Code:
    return Code(f"({arguments}) => {_code(formula)}")


def _code(formula: sympy.Expr) -> str:
    sizes = [symbol for symbol in formula.free_symbols if symbol.name.startswith("y")]
    real = real_powers(formula, sizes).replace(Abs, sympy.Abs)
    try:
        return str(sympy.jscode(real, strict=True, user_functions={"power": POWER}))
    except (PrintMethodNotImplementedError, ValueError):
        raise ValueError(
            "A formula has a function that a browser lacks. Use those that a rate can have."
        ) from None


def _literal(value: Any) -> str:
    """`value` as JavaScript. Text is escaped, so that it cannot end the page's script element."""
    if isinstance(value, Code):
        return value
    if isinstance(value, dict):
        return "{" + ",\n".join(f"{key}: {_literal(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_literal, value)) + "]"
    return json.dumps(value).replace("<", r"\u003c")

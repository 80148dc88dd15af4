"""What a live figure holds. The script and the still are both made from this."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import sympy
from numpy.typing import ArrayLike

from sirlib.models.flows import Model
from sirlib.models.values import time_values


@dataclass(frozen=True)
class Axes:
    span: tuple[float, float]
    xlabel: str
    ylabel: str
    ylim: tuple[float, float] | None
    log: bool


@dataclass(frozen=True)
class Slider:
    """It moves the number at the place `input` in `Scene.numbers`."""

    label: str
    input: int
    low: float
    high: float
    step: float | None
    log: bool


@dataclass(frozen=True)
class Series:
    """Something that is drawn, and has an entry in the legend."""

    label: str
    formula: sympy.Expr
    color: str


@dataclass(frozen=True)
class Curve(Series):
    dashed: bool


@dataclass(frozen=True)
class Points(Series):
    """Counts, which are compared with the formula."""

    times: list[float]
    counts: list[float]


@dataclass(frozen=True)
class Measure:
    """A number taken from a run: the "rmse", or the "peak", "peak_time" or "final" of a formula."""

    kind: str
    formula: sympy.Expr


@dataclass(frozen=True)
class Panel:
    """One model. Its formulas use only the symbols that `formulas.py` describes."""

    title: str
    model: Model
    params: list[sympy.Expr]
    start: list[sympy.Expr]
    derivatives: list[sympy.Expr]
    curves: list[Curve]
    points: list[Points]
    measures: list[Measure]
    readouts: dict[str, sympy.Expr]


@dataclass(frozen=True)
class Scene:
    numbers: list[float]
    sliders: list[Slider]
    panels: list[Panel]
    axes: Axes
    alt: str


def read_axes(times: ArrayLike, xlabel: str, ylabel: str, ylim: Any, yscale: str) -> Axes:
    """Check the arguments of `explore` that describe the axes."""
    grid = time_values(times)
    if len(grid) < 2:
        raise ValueError("times needs a first and a last time, such as (0, 14).")
    if yscale not in ("linear", "log"):
        raise ValueError(f"yscale must be 'linear' or 'log', not {yscale!r}.")
    if ylim is not None:
        try:
            low, high = map(float, ylim)
        except (TypeError, ValueError):
            low = high = math.nan
        if not -math.inf < low < high < math.inf:
            raise ValueError(f"ylim must be two numbers, the lower first, not {ylim!r}.")
        if yscale == "log" and low <= 0:
            raise ValueError("A log axis cannot reach zero. Start ylim above it, as in (1e-6, 1).")
        ylim = (steady(low), steady(high))
    span = (steady(grid[0]), steady(grid[-1]))
    return Axes(span, text("xlabel", xlabel), text("ylabel", ylabel), ylim, yscale == "log")


def steady(number: float) -> float:
    """`number` without its last digits, which can differ from one machine to the next."""
    return float(f"{number:.12g}")


def text(argument: str, value: Any) -> str:
    """`value`, which must be text."""
    if not isinstance(value, str):
        raise ValueError(f"{argument} must be text, not {value!r}.")
    return value

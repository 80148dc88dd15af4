"""Draw a live figure at its starting values, for wherever its script cannot run."""

from __future__ import annotations

import textwrap
from typing import Any, cast

import matplotlib as mpl
import numpy as np
import sympy
from matplotlib.figure import Figure

from sirlib.arrays import Array
from sirlib.live.formulas import TIME, slots
from sirlib.live.scene import Axes, Measure, Panel, Scene
from sirlib.report.plots import STYLE, axes, plain
from sirlib.solvers.ode import solve

SAMPLES = 801
LOG_DECADES = 8  # the most that a log axis shows, unless ylim says otherwise


class Run:
    """A panel's model, solved at the starting values."""

    def __init__(self, panel: Panel, scene: Scene) -> None:
        self.panel, self.span = panel, scene.axes.span
        exact = (sympy.Rational(str(number)) for number in scene.numbers)
        self.numbers = dict(zip(slots("v", len(scene.numbers)), exact, strict=True))
        self.times = np.linspace(*self.span, SAMPLES)
        self.states = self._solve(self.times)

    def _number(self, formula: sympy.Expr) -> float:
        value = sympy.sympify(formula.xreplace(self.numbers)).evalf()
        return float(value) if value.is_extended_real else np.nan

    def _solve(self, times: Array) -> list[Array]:
        model, grid = self.panel.model, np.union1d(times, self.span[:1])
        params = dict(zip(model.parameters, map(self._number, self.panel.params), strict=True))
        sizes = np.array([self._number(size) for size in self.panel.start])
        sizes[(sizes < 0) & (sizes >= -1e-11 * sizes.max())] = 0  # as in 1 - 1/3 - 2/3
        initial = dict(zip(model.compartments, sizes, strict=True))
        run = solve(model, params, initial, grid)
        return [run[name][-len(times) :] for name in model.compartments]

    def values(self, formula: sympy.Expr, times: Array | None = None) -> Array:
        """A formula at `times`, or at the usual samples."""
        states = self.states if times is None else self._solve(times)
        times = self.times if times is None else times
        function = sympy.lambdify([TIME, *slots("y", len(states)), *self.numbers], formula, "numpy")
        with np.errstate(all="ignore"):
            found = function(times, *states, *np.array([*self.numbers.values()], dtype=float))
        return np.broadcast_to(found, times.shape).astype(float)

    def _measure(self, measure: Measure) -> float:
        if measure.kind == "rmse":
            misses = [
                self.values(each.formula, np.array(each.times)) - each.counts
                for each in self.panel.points
            ]
            return float(np.sqrt(np.mean(np.concatenate(misses) ** 2)))
        values = self.values(measure.formula)
        if measure.kind == "final":
            return float(values[-1])
        top = int(values.argmax())
        for end in (0, -1):  # on a level stretch, the highest sample is a matter of rounding
            if values[end] >= values[top] * (1 - 1e-7):
                return float(values[top] if measure.kind == "peak" else self.times[end])
        near = np.linspace(self.times[max(top - 1, 0)], self.times[min(top + 1, SAMPLES - 1)], 201)
        values = self.values(measure.formula, near)
        return float(values.max() if measure.kind == "peak" else near[values.argmax()])

    def readouts(self) -> dict[str, float]:
        found = [sympy.Float(self._measure(measure)) for measure in self.panel.measures]
        measures = dict(zip(slots("m", len(found)), found, strict=True))
        return {
            label: self._number(formula.xreplace(measures))
            for label, formula in self.panel.readouts.items()
        }


def draw_still(scene: Scene) -> Figure:
    """The curves and the data, above the values of the readouts and the sliders."""
    runs = [Run(panel, scene) for panel in scene.panels]
    titles = [plain(panel.title) for panel in scene.panels]
    row = axes(plain(scene.axes.xlabel), plain(scene.axes.ylabel), titles)
    notes = []
    legend: dict[str, Any] = {}
    with mpl.rc_context(STYLE):
        for ax, run in zip(row, runs, strict=True):
            legend |= _draw(ax, run, scene.axes)
            if found := [f"{label}: {_short(value)}" for label, value in run.readouts().items()]:
                title = f"{run.panel.title}. " if run.panel.title else ""
                notes.append(title + ";  ".join(found))
        low, high = row[0].get_ylim()
        if scene.axes.ylim:
            row[0].set_ylim(scene.axes.ylim)
        elif scene.axes.log:
            row[0].set_ylim(max(low, high / 10**LOG_DECADES), high)
        elif all(ax.dataLim.y0 >= 0 for ax in row):
            row[0].set_ylim(0, high)

        positions = (f"{each.label} = {scene.numbers[each.input]:g}" for each in scene.sliders)
        notes += [";  ".join(positions), "For the sliders, open the web page or run this cell."]
        figure = row[0].figure
        columns = len(legend) if len("".join(legend)) + 8 * len(legend) < 100 else 3
        figure.legend([*legend.values()], [*legend], loc="outside upper center", ncols=columns)
        lines = [textwrap.fill(note, 105) for note in notes]
        figure.supxlabel(plain("\n".join(lines)), fontsize=9, linespacing=1.5)
    return cast(Figure, figure)


def _draw(ax: Any, run: Run, frame: Axes) -> dict[str, Any]:
    """Draw one panel, and return its entries for the legend."""
    if frame.log:
        ax.set_yscale("log", nonpositive="mask")
    lines = []
    for curve in run.panel.curves:
        style = "--" if curve.dashed else "-"
        lines += ax.plot(run.times, run.values(curve.formula), style, color=curve.color)
    for points in run.panel.points:
        lines += ax.plot(points.times, points.counts, "o", color=points.color)
        low, high = frame.ylim or (0, np.inf)
        if not frame.log and low <= min(points.counts) and max(points.counts) <= high:
            lines[-1].set_clip_on(False)  # a point on an axis is drawn whole
    ax.set_xlim(run.span)
    labels = [plain(each.label) for each in [*run.panel.curves, *run.panel.points]]
    return dict(zip(labels, lines, strict=True))


def _short(value: float) -> str:
    """Three significant digits, or a whole number from 100 up."""
    if np.isnan(value):
        return "undefined"
    if 99.95 <= abs(value) < 1e9:
        return f"{value:,.0f}"
    return f"{value:#.3g}" if value else "0"

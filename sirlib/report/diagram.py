"""Draw a model as boxes and arrows."""

from __future__ import annotations

import math
from typing import Any

import matplotlib.pyplot as plt
import sympy
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.font_manager import FontProperties
from matplotlib.patches import FancyArrowPatch, Rectangle
from matplotlib.path import Path
from matplotlib.text import Text
from matplotlib.textpath import text_to_path

from sirlib.models.flows import Model
from sirlib.report.layout import BOX, PAD, Point, arrange
from sirlib.report.plots import COLORS, OTHER_COLORS, STYLE

NAME_SIZE, RATE_SIZE = 14, 11
SHRINK = 0.8  # a diagram is drawn this much smaller before a row is broken


class _Label(Text):
    """Text that keeps its size relative to the boxes when the axes are resized."""

    def __init__(self, at: Point, text: str, size: float) -> None:
        super().__init__(*at, text, size=size, ha="center", va="center", in_layout=False)
        self.full_size = size

    def draw(self, renderer: Any) -> None:
        (left, _), (right, _) = self.get_transform().transform([(0, 0), (1, 0)])
        self.set_fontsize(self.full_size * (right - left) / renderer.points_to_pixels(1))
        super().draw(renderer)


def flow_diagram(model: Model, ax: Axes | None = None) -> Axes:
    """Draw a box for each compartment, and for each flow an arrow labelled with its rate.

    Parameters
    ----------
    model : Model
        The model.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a figure 7 inches wide and as tall as the diagram needs.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> from sirlib import catalog
    >>> ax = flow_diagram(catalog.sirs())
    >>> [text.get_text() for text in ax.texts[:3]]
    ['$S$', '$I$', '$R$']
    >>> plt.close()
    """
    names = {name: _typeset(model, sympy.Symbol(name), NAME_SIZE) for name in model.compartments}
    rates = [_typeset(model, flow.expression, RATE_SIZE) for flow in model.flows]
    room = 72 * (STYLE["figure.figsize"][0] if ax is None else ax.bbox.width / ax.figure.dpi)
    sizes = {name: size for name, (_, size) in names.items()}
    layout = arrange(model, sizes, [size for _, size in rates], room / SHRINK)
    width, height = max(room, layout.width + 2 * PAD), layout.height
    scale = room / width
    if ax is None:
        figure = plt.figure(figsize=(room / 72, height * scale / 72), layout="constrained")
        ax = figure.add_subplot()
    else:
        scale = min(scale, 72 * ax.bbox.height / ax.figure.dpi / height)
    left = (layout.width - width) / 2
    ax.set(xlim=(left, left + width), ylim=(-height, 0), aspect="equal")
    ax.set_axis_off()
    for name in model.compartments:
        (x, y, w), color = layout.boxes[name], _color(model, name)
        corner = (x - w / 2, y - BOX / 2)
        ax.add_patch(Rectangle(corner, w, BOX, fc=to_rgba(color, 0.2), ec=color, lw=1.6 * scale))
        ax.add_artist(_Label((x, y), names[name][0], NAME_SIZE))
    for i, (text, _) in enumerate(rates):
        style: dict[str, Any] = {"color": OTHER_COLORS[0], "lw": 1.1 * scale, "joinstyle": "miter"}
        path = Path(layout.paths[i])
        ax.add_patch(
            FancyArrowPatch(path=path, arrowstyle="-|>", mutation_scale=13 * scale, **style)
        )
        ax.add_artist(_Label(layout.labels[i], text, RATE_SIZE))
    return ax


def _typeset(model: Model, expression: sympy.Expr, size: float) -> tuple[str, Point]:
    """The text of a label, with its width and height in whole points."""
    font, measure = FontProperties(size=size), text_to_path.get_text_width_height_descent
    text = "$" + model.latex(expression).replace(r"\frac", r"\dfrac") + "$"
    try:
        width, height, _ = measure(text, font, ismath=True)
    except (ValueError, RecursionError):  # matplotlib knows only a part of LaTeX
        text = str(expression)
        width, height, _ = measure(text, font, ismath=False)
    return text, (math.ceil(1.05 * width), math.ceil(max(height, size) + 2))


def _color(model: Model, name: str) -> str:
    """The book's colour for the name's first letter, or else for the part that it plays."""
    if name in COLORS or (name[0] in COLORS and (name[0] in "SR") != (name in model.infected)):
        return COLORS[name[0]]
    if name in model.infected:
        return COLORS["I"]
    if any(flow.infection and flow.source == name for flow in model.flows):
        return COLORS["S"]
    recovered = any(flow.source in model.infected and flow.target == name for flow in model.flows)
    return COLORS["R"] if recovered else OTHER_COLORS[-1]

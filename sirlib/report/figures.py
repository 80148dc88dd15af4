"""Show a figure with its caption, its alt text and a record of what it plots.

A notebook test cannot compare images across machines. It can compare the record.
"""

from __future__ import annotations

import base64
import io
from collections.abc import Iterator
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection, QuadMesh
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch

from sirlib.report.tables import Markdown

FIGURE_TYPE = "application/vnd.sirlib.figure+json"
BLOCKS = 16  # a longer series is recorded as the means of this many stretches
DPI = 150


def show(caption: str, alt: str, figure: Figure | None = None) -> None:
    """In a notebook, display a figure with its caption, and close it.

    Parameters
    ----------
    caption : str
        Markdown to show below.
    alt : str
        A description for a reader who cannot see the figure.
    figure : matplotlib.figure.Figure, optional
        By default, the current figure.

    Examples
    --------
    >>> _ = plt.plot([0, 1], [0, 1])
    >>> show("**Figure 1.** A line.", alt="A line that rises.")  # doctest: +ELLIPSIS
    {...**Figure 1.** A line.
    """
    from IPython.display import display

    bundle, metadata = picture(figure or plt.gcf(), alt)
    display(bundle, raw=True, metadata=metadata)
    display(Markdown(caption))


def picture(figure: Figure, alt: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """Close `figure`, and return the data and the metadata of its output in a notebook."""
    if engine := figure.get_layout_engine():  # lay out now, or savefig draws everything twice
        engine.execute(figure)
        with plt.rc_context({"figure.constrained_layout.use": False}):
            figure.set_layout_engine(None)
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=DPI, metadata={"Software": None})
    bundle = {
        "image/png": base64.b64encode(image.getvalue()).decode(),
        "text/plain": alt,
        FIGURE_TYPE: plotted_data(figure),
    }
    size = {"width": round(figure.get_figwidth() * 100), "alt": alt}
    plt.close(figure)
    return bundle, {"image/png": size}


def plotted_data(figure: Figure) -> dict[str, Any]:
    """The words of each panel, and a summary of the x and y values of all that is drawn on it."""
    panels = []
    for ax in figure.axes:
        legend = ax.get_legend()
        notes = [text.get_text() for text in (*ax.texts, *(legend.get_texts() if legend else ()))]
        words = [ax.get_title("left"), ax.get_title(), ax.get_xlabel(), ax.get_ylabel(), *notes]
        series = [_summary(values) for values in _series(ax)]
        panels.append({"words": [word for word in words if word], "series": series})
    return {"panels": panels}


def _series(ax: Axes) -> Iterator[Any]:
    shapes: list[Any] = [line.get_xydata() for line in ax.lines]
    for item in ax.collections:
        if isinstance(item, PathCollection):
            shapes.append(item.get_offsets())
        elif isinstance(item, QuadMesh):
            yield item.get_array()
        elif paths := item.get_paths():
            shapes.append(np.vstack([path.vertices for path in paths]))
    # An arrow's outline depends on the fonts and the layout, so it is left out.
    solid = [patch for patch in ax.patches if not isinstance(patch, FancyArrowPatch)]
    if solid:
        outlines = [p.get_patch_transform().transform(p.get_path().vertices) for p in solid]
        shapes.append(np.vstack(outlines))
    for shape in shapes:
        for values, scale in zip(np.asarray(shape).T, (ax.xaxis, ax.yaxis), strict=True):
            yield scale.get_transform().transform(values)  # logarithms, on a log axis
    yield from (image.get_array() for image in ax.images)


def _summary(values: Any) -> str:
    flat = np.asarray(values, dtype=float).ravel()
    flat = flat[np.isfinite(flat)]
    if len(flat) > BLOCKS:
        means = [block.mean() for block in np.array_split(flat, BLOCKS)]
        flat = np.array([*means, flat.min(), flat.max()])
    return " ".join(f"{value:.6g}" for value in flat)

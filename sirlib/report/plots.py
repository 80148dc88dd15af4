"""One plotting style."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import matplotlib.pyplot as plt
from cycler import cycler

# The Okabe-Ito palette, which readers with any common colour blindness can tell apart.
COLORS = {"S": "#0072B2", "I": "#D55E00", "R": "#009E73", "E": "#E69F00", "T": "#CC79A7"}
OTHER_COLORS = ["#333333", "#CC79A7", "#56B4E9", "#E69F00", "#8C8C8C"]

STYLE: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.prop_cycle": cycler(color=OTHER_COLORS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10.5,
    "figure.constrained_layout.use": True,
    "figure.facecolor": "white",
    "figure.figsize": (7, 3.6),
    "font.size": 10,
    "grid.color": "#E8E8E8",
    "legend.fontsize": 9,
    "legend.frameon": False,
    "lines.linewidth": 1.8,
    "lines.markersize": 4.5,
}


def use_style() -> None:
    """Apply the book's style to every later matplotlib figure.

    Examples
    --------
    >>> with mpl.rc_context():
    ...     use_style()
    ...     mpl.rcParams["axes.grid"]
    True
    """
    mpl.rcParams.update(STYLE)


def axes(xlabel: str, ylabel: str, titles: Sequence[str] = (), sharey: bool = True) -> Any:
    """Make a new figure with labelled axes.

    Parameters
    ----------
    xlabel, ylabel : str
        The labels.
    titles : sequence of str, optional
        Makes a row of panels, one for each title.
    sharey : bool, default True
        Whether the panels share their vertical scale.

    Returns
    -------
    matplotlib.axes.Axes or array of them
        One, or with `titles` the row.

    Examples
    --------
    >>> left, right = axes("Time (days)", "People", ["Before", "After"])
    >>> plt.close()
    """
    with mpl.rc_context(STYLE):
        _, (row,) = plt.subplots(1, len(titles) or 1, sharey=sharey, squeeze=False)
        for ax, title in zip(row, titles or [""], strict=True):
            ax.set(xlabel=xlabel, title=title)
        row[0].set_ylabel(ylabel)
    return row if titles else row[0]


def plain(label: str) -> str:
    """A user's label, escaped so that matplotlib shows it as it is."""
    return label.replace("$", r"\$")

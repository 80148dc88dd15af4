"""The result of every solver."""

from __future__ import annotations

from collections.abc import Mapping
from copy import deepcopy
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np

from sirlib.arrays import Array
from sirlib.models.flows import Model
from sirlib.models.values import Values

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


class SolverError(ValueError, RuntimeError):
    """A solver could not reach a trustworthy answer for this model and these values.

    Examples
    --------
    >>> from sirlib import Flow, Model, solve
    >>> try:
    ...     solve(Model([Flow("S", None, "1")]), {}, {"S": 1}, [0, 2])
    ... except SolverError as error:
    ...     print(str(error).split(".")[0])
    S falls below zero
    """


class Trajectory:
    """The result of a solver. Index it by a compartment's name, or by "N" for all the people.

    Each series has the shape (times,), or (runs, times) for an ensemble.

    Parameters
    ----------
    model : Model
        The model that was solved.
    times : numpy.ndarray
        The times.
    values : numpy.ndarray
        The sizes, in the shape (compartments, times) or (compartments, runs, times).
    changes : mapping of float to mapping, optional
        The changes of parameters during the run.

    Examples
    --------
    >>> from sirlib import catalog, solve
    >>> run = solve(catalog.sir(), {"beta": 0.5, "gamma": 0.25}, {"S": 99, "I": 1}, [0, 10, 20])
    >>> run["I"].round(1)
    array([ 1. ,  8.6, 15. ])
    >>> list(run.to_frame().columns)
    ['S', 'I', 'R']
    """

    changes: Mapping[float, Values] | None = None  # an older pickle has none

    def __init__(
        self,
        model: Model,
        times: Array,
        values: Array,
        changes: Mapping[float, Values] | None = None,
    ) -> None:
        self.model, self.changes = model, None
        if changes:
            self.changes = {time: deepcopy(dict(new)) for time, new in changes.items()}
        self.times = times
        self._series: dict[str, Array] = dict(zip(model.compartments, values, strict=True))
        self._runs = values.shape[1] if values.ndim == 3 else None

    def __getitem__(self, name: str) -> Array:
        if name in self._series:
            return self._series[name]
        parts = self.model.people if name == "N" else self.model.stages.get(name)
        if parts is None:
            raise KeyError(f"No compartment {name!r}. Choose from {', '.join(self._series)}.")
        first, *rest = (self._series[part] for part in parts)
        return sum(rest, first)

    def __repr__(self) -> str:
        runs = f", {self._runs} runs" if self._runs else ""
        span = f"{len(self.times)} times from {self.times[0]:g} to {self.times[-1]:g}"
        return f"<Trajectory of {', '.join(self._series)}: {span}{runs}>"

    def to_frame(self) -> pd.DataFrame:
        """Give the run as a table.

        Returns
        -------
        pandas.DataFrame
            A column for each compartment, indexed by time or by (run, time).

        Examples
        --------
        >>> from sirlib import Flow, Model, euler
        >>> euler(Model([Flow("I", "R", "I/2")]), {}, {"I": 8}, [0, 1]).to_frame().loc[1].tolist()
        [4.0, 4.0]
        """
        import pandas as pd

        index = pd.Index(self.times, name="time")
        if self._runs:
            index = pd.MultiIndex.from_product([range(self._runs), index], names=["run", "time"])
        return pd.DataFrame({name: v.ravel() for name, v in self._series.items()}, index=index)

    def plot(self, ax: Axes | None = None, compartments: list[str] | None = None) -> Axes:
        """Draw the compartments against time; for an ensemble, the median and a 90% band.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.
        compartments : list of str, optional
            What to draw. By default everything, with a chain of stages as its sum.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> from sirlib import catalog, solve
        >>> run = solve(catalog.sir(), {"beta": 0.5, "gamma": 0.25}, {"S": 99, "I": 1}, range(60))
        >>> len(run.plot().lines)
        3
        """
        from sirlib.report.plots import COLORS, OTHER_COLORS, axes, plain

        if ax is None:
            ax = axes("Time", "Size of compartment")
        if compartments is None:  # a chain of stages is drawn as its sum
            chain = {part: name for name, parts in self.model.stages.items() for part in parts}
            compartments = list(dict.fromkeys(chain.get(name, name) for name in self._series))
        spare = cycle(OTHER_COLORS)
        for name in compartments:
            series, color = self[name], COLORS.get(name) or next(spare)
            if series.ndim == 2:
                low, series, high = np.quantile(series, [0.05, 0.5, 0.95], axis=0)
                ax.fill_between(self.times, low, high, color=color, alpha=0.2, linewidth=0)
            ax.plot(self.times, series, color=color, label=plain(name))
        ax.legend()
        return ax

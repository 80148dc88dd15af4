"""Check the data that a live figure shows."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd

from sirlib.data.outbreak import Outbreak
from sirlib.live.formulas import parse
from sirlib.live.scene import Axes, Points, steady
from sirlib.report.plots import COLORS, OTHER_COLORS

COUNTED = {"prevalence": "I", "susceptible": "S", "recovered": "R"}
INK = OTHER_COLORS[0]


def read_points(data: Any, axes: Axes) -> list[Points]:
    """The `data` of `explore`. Each formula is still in the user's names."""
    if data is None:
        return []
    if isinstance(data, Outbreak):
        if data.kind == "incidence":
            raise ValueError(
                "New cases in a period are not the size of a compartment. Give their running "
                "total, as in data={'N - S': (times, counts.cumsum())}, and draw N - S in curves."
            )
        if data.kind not in COUNTED:
            raise ValueError(
                "No compartment holds the cases so far. Name the formula to compare them with, "
                "as in data={'N - S': outbreak}, and draw it in curves."
            )
        data = {COUNTED[data.kind]: data}
    if not isinstance(data, Mapping):
        raise ValueError("data must be an Outbreak, or points by name: {'I': (times, counts)}.")
    found = []
    for name, series in data.items():
        outbreak = _outbreak(name, series)
        times, counts = [*map(steady, outbreak.times)], [*map(steady, outbreak.counts)]
        if times[0] < axes.span[0] or times[-1] > axes.span[1]:
            raise ValueError(
                f"The data run from {times[0]:g} to {times[-1]:g}, beyond times. Widen times, or "
                "cut the data with Outbreak.between."
            )
        alone = len(data) == 1
        label = "Observed" if alone else f"Observed {name}"
        color = INK if alone else COLORS.get(name, INK)
        found.append(Points(label, parse(name), color, times, counts))
    return found


def _outbreak(name: str, series: Any) -> Outbreak:
    if isinstance(series, Outbreak):
        return series
    if isinstance(series, pd.Series):
        return Outbreak(series.index, series, "prevalence")
    if not isinstance(series, tuple | list) or len(series) != 2:
        raise ValueError(f"The data for {name!r} must be (times, counts), a Series or an Outbreak.")
    return Outbreak(series[0], series[1], "prevalence")

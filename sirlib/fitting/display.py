"""How a fit shows itself: its table and its plot."""

from __future__ import annotations

import re
from itertools import cycle

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from sirlib.arrays import Array, is_number
from sirlib.data.outbreak import Outbreak
from sirlib.fitting.likelihood import LIKELIHOODS
from sirlib.fitting.observation import RunningTotal, Series
from sirlib.fitting.process_noise import RandomProblem
from sirlib.fitting.profile import Profiles
from sirlib.report.plots import COLORS, OTHER_COLORS, STYLE, plain
from sirlib.report.tables import escape, format_number, table

INK = OTHER_COLORS[0]
COUNTED = {
    "prevalence": ("Current cases", "I"),
    "incidence": ("New cases per period", "I"),
    "cumulative": ("Cases so far", "I"),
    "recovered": ("Recovered", "R"),
    "susceptible": ("Susceptible", "S"),
}


def describe_fit(profiles: Profiles, frame: pd.DataFrame, aic: float, messages: list[str]) -> str:
    """Markdown for a fit: its table, what it was fitted to, and its warnings."""
    study = profiles.problem.study
    rows = {name: _row(*numbers) for name, *numbers in frame.itertuples()}
    data = " and ".join(map(_describe_series, study.series))
    summary = [f"Fitted to {data}, in a population of {study.epidemic.population:,.10g}."]
    if unit := study.series[0].outbreak.time_unit:
        summary.append(f"Time is in {escape(str(unit))}.")
    summary += [_describe_noise(profiles), f"AIC {aic:.1f}."]
    warned = [f"**Warning.** {_with_code(message)}" for message in messages]
    return "\n\n".join([table(pd.DataFrame(rows).T), " ".join(summary), *warned])


def _describe_noise(profiles: Profiles) -> str:
    likelihood, noise = profiles.problem.likelihood, np.array(profiles.evaluation.noise)
    is_random, text = isinstance(profiles.problem, RandomProblem), LIKELIHOODS[likelihood]
    # A filter's search only nears a noise of zero, and the digits that it leaves mean nothing.
    if likelihood == "gaussian":
        sizes = (format_number(sigma, 3) for sigma in (noise.round(1) if is_random else noise))
        text += f", standard deviation {' and '.join(sizes)}"
    elif likelihood == "negative_binomial":
        sizes = (format_number(d, 2) for d in (noise.round(4) if is_random else noise))
        text += f", dispersion {' and '.join(sizes)}"
    return f"The epidemic is random. Counting: {text}." if is_random else f"Likelihood: {text}."


def _describe_series(series: Series) -> str:
    outbreak = series.outbreak
    steps = "steps in the " if isinstance(series, RunningTotal) else ""
    label = f" of {escape(str(outbreak.label))}" if outbreak.label else ""
    return f"{len(series.counts)} {steps}{outbreak.kind} counts{label}"


def _row(value: float, low: float, high: float) -> dict[str, str]:
    # A narrow interval needs more digits to tell its ends apart.
    digits = 3 + sum(0 < high - low < value * share for share in (2e-2, 2e-3, 2e-4))
    estimate, lowest, highest = (format_number(number, digits) for number in (value, low, high))
    span = "fixed" if np.isnan(low) else f"{lowest} to {highest}"
    if low < high and (low == 0 or high == np.inf):
        estimate = "not identified"
        span = span if high < np.inf else f"{lowest} or more"
    return {"Estimate": estimate, "95% interval": span}


def _with_code(message: str) -> str:
    """Set a warning's arguments as code, so that their quotation marks survive typesetting."""
    pieces = re.split(r"(\w+=(?:'\w+'|None|True|\{\S*: \S*(?: \S*)?\}|-?[\d.]*\d)?)", message)
    escaped = (re.sub(r"\S+", lambda word: escape(word[0]), piece) for piece in pieces)
    return "".join(f"`{pieces[i]}`" if i % 2 else text for i, text in enumerate(escaped))


def plot_fit(
    profiles: Profiles, times: Array, mean: Array, low: Array, high: Array
) -> tuple[Axes, Axes]:
    """The data, the expected counts and their band, above the residuals."""
    study, is_random = profiles.problem.study, isinstance(profiles.problem, RandomProblem)
    outbreaks = [series.outbreak for series in study.series]
    curves, lows, highs = map(np.atleast_2d, (mean, low, high))
    colors = _colors(outbreaks)
    with mpl.rc_context(STYLE):
        _, (top, bottom) = plt.subplots(2, sharex=True, height_ratios=[3, 1], figsize=(7, 4.4))
        bottom.axhline(0, color=colors[0] if len(outbreaks) == 1 else INK, linewidth=1)
        for which, (outbreak, part) in enumerate(zip(outbreaks, study.parts, strict=True)):
            color, counted = colors[which], COUNTED[outbreak.kind][0]
            line = "Predicted from earlier counts" if is_random else "Fitted model"
            ink, labels = INK, ["Data", line, "95% predictive band"]
            if len(outbreaks) == 1:
                top.set(ylabel=counted, title=plain(str(outbreak.label or "")))
            else:
                ink, labels = color, [plain(str(outbreak.label or counted)), "", ""]
                top.set(ylabel="People", title="Counts, with the model and its 95% band")
            top.plot(outbreak.times, outbreak.counts, "o", color=ink, label=labels[0], zorder=3)
            top.plot(times, curves[which], color=color, label=labels[1])
            shade = {"color": color, "alpha": 0.2, "linewidth": 0, "label": labels[2]}
            top.fill_between(times, lows[which], highs[which], **shade)
            bottom.plot(study.times[part], profiles.residuals[part], "o", color=ink)
        for time in profiles.problem.unknowns.given.changes:
            top.axvline(time, color=INK, linestyle=":", linewidth=1, label=f"Change at {time:g}")
        top.legend()
        reach = max(2.5, 1.2 * abs(profiles.residuals).max())
        bottom.set(xlabel=_time_label(outbreaks[0]), ylabel="Residual", ylim=(-reach, reach))
    return top, bottom


def times_to_draw(profiles: Profiles, until: float | None) -> Array:
    """Where to draw. A filter's prediction jumps at each count, so it is drawn only there."""
    outbreaks = [series.outbreak for series in profiles.problem.study.series]
    counted = np.unique(np.concatenate([outbreak.times for outbreak in outbreaks]))
    first, last = counted[0], counted[-1]
    if until is None:
        until = last
    elif not (is_number(until) and first < until < np.inf):
        raise ValueError(f"until must be a time after {first:g}, not {until!r}.")
    end = max(last, until)
    if not isinstance(profiles.problem, RandomProblem):
        return np.linspace(first, end, 200)
    periods = min(int(np.ceil((end - last) / outbreaks[0].period)), 50)
    return np.union1d(counted, np.linspace(last, end, periods + 1))


def _colors(outbreaks: list[Outbreak]) -> list[str]:
    """Each series has its compartment's colour, unless an earlier one has taken that."""
    colors: list[str] = []
    spare = cycle(OTHER_COLORS[1:])
    for outbreak in outbreaks:
        usual = COLORS[COUNTED[outbreak.kind][1]]
        colors.append(next(spare) if usual in colors else usual)
    return colors


def _time_label(outbreak: Outbreak) -> str:
    unit = outbreak.time_unit or ""
    if outbreak.start_date:
        unit = f"{unit} since {outbreak.start_date}".strip()
    return plain(f"Time ({unit})" if unit else "Time")

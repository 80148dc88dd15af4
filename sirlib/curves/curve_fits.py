"""Fit sums of exponentials and logistic curves to a series, with no starting values."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import combinations, pairwise, product
from math import comb
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats
from scipy.special import expit

from sirlib.arrays import Array
from sirlib.curves.closed_forms import Logistic, MultiExponential
from sirlib.curves.separable import least_squares, project
from sirlib.models.values import as_result, check_names, confidence_level, time_values, whole_number

# The searches run on a clock that goes from 0 to 1 over the data.
STEEPEST = 200.0
CLOSEST = 0.02  # two rates nearer than this count as merged
LOGISTIC_BOUNDS = [(0.01, STEEPEST), (-2.0, 3.0)]  # steepness and midpoint


@dataclass(frozen=True)
class CurveFit:
    """A curve that was fitted by least squares.

    Parameters
    ----------
    curve : callable
        The fitted function of time.
    params : dict of str to float
        The estimates.
    rss : float
        The residual sum of squares.
    warnings : list of str
        Any reasons for doubt.
    result : lmfit.minimizer.MinimizerResult
        The report of lmfit.

    Examples
    --------
    >>> fit_exponentials([0, 1, 2, 3], [9, 5, 3, 2], offset=1).rss < 1e-12
    True
    """

    curve: Any
    params: dict[str, float]
    rss: float
    warnings: list[str]
    result: Any = field(repr=False)

    def predict(self, times: ArrayLike) -> Array:
        """Evaluate the curve.

        Parameters
        ----------
        times : array_like
            Any times.

        Returns
        -------
        float or numpy.ndarray
            The curve at each.

        Examples
        --------
        >>> fit_exponentials([0, 1, 2, 3], [9, 5, 3, 2], offset=1).predict([4]).round(3)
        array([1.5])
        """
        return as_result(self.curve(times))

    def interval(self, name: str, level: float = 0.95) -> tuple[float, float]:
        """Give a confidence interval: the estimate ± t × its standard error.

        Parameters
        ----------
        name : str
            One of `params`.
        level : float, default 0.95
            The confidence level, between 0 and 1.

        Returns
        -------
        tuple of float
            The two ends. They are infinite if the data do not settle the parameters.

        Examples
        --------
        >>> fit = fit_exponentials([0, 1, 2, 3], [9.1, 4.9, 3.1, 2], offset=1)
        >>> [round(end, 1) for end in fit.interval("sigma1")]
        [0.6, 0.8]
        """
        check_names("parameter", {name: None}, list(self.params))
        level = confidence_level(level)
        error = self.result.params[name].stderr
        if self.warnings or error is None or not np.isfinite(error):
            return -np.inf, np.inf
        half = float(stats.t.ppf((1 + level) / 2, self.result.nfree) * error)
        return self.params[name] - half, self.params[name] + half


@dataclass(frozen=True)
class PiecewiseFit:
    """Several fitted curves, each of which hands over to the next.

    Parameters
    ----------
    pieces : list of CurveFit
        The curves, in order of time.
    joins : list of float
        The times at which they hand over.

    Examples
    --------
    >>> fit_piecewise(range(7), [1, 2, 4, 8, 4, 2, 1], [(0, 3), (3, 6)], offsets=[0, 0]).joins
    [3]
    """

    pieces: list[CurveFit]
    joins: list[float]

    def predict(self, times: ArrayLike) -> Array:
        """Evaluate the curve.

        Parameters
        ----------
        times : array_like
            Any times. One on a join belongs to the earlier piece.

        Returns
        -------
        float or numpy.ndarray
            The curve at each.

        Examples
        --------
        >>> fit = fit_piecewise(range(7), [1, 2, 4, 8, 4, 2, 1], [(0, 3), (3, 6)], offsets=[0, 0])
        >>> fit.predict([7]).round(3)
        array([0.5])
        """
        t = np.asarray(times, dtype=float)
        owner = np.searchsorted(self.joins, t)
        masks = [owner == k for k in range(len(self.pieces))]
        return as_result(np.piecewise(t, masks, [piece.predict for piece in self.pieces]))


def fit_exponentials(
    times: ArrayLike, values: ArrayLike, terms: int = 1, offset: float | None = None
) -> CurveFit:
    """Fit `a + r1*exp(-sigma1*t) + ...` by least squares, with no starting values.

    Parameters
    ----------
    times : array_like
        The times, in increasing order.
    values : array_like
        One finite number for each time.
    terms : int, default 1
        The number of exponentials.
    offset : float, optional
        The constant a. By default it is estimated.

    Returns
    -------
    CurveFit
        Its `curve` is a `MultiExponential`.

    Notes
    -----
    The method is variable projection. For given rates the amplitudes follow from linear least
    squares, so only the rates are searched for: on a grid, and then by lmfit.

    Examples
    --------
    >>> fit = fit_exponentials([0, 1, 2, 3], [9, 5, 3, 2], offset=1)
    >>> round(fit.params["r1"], 4), round(fit.params["sigma1"], 4)
    (8.0, 0.6931)
    """
    whole_number("terms", terms)
    t, y, x, span = _series(times, values, 2 * terms + (offset is None), offset)

    def basis(steps: Array) -> Array:
        rates = np.cumsum(steps)  # a first rate and the gaps above it, which keeps them in order
        return _with_constant(np.exp(-rates * (x[:, None] - (rates < 0))), offset)

    size = max(n for n in range(terms, terms + 30) if comb(n, terms) <= 2000)
    rungs = np.sinh(np.linspace(-4, 4.5, size))
    grid = (np.diff(rates, prepend=0) for rates in combinations(rungs, terms))
    bounds = [(-STEEPEST, STEEPEST)] + [(CLOSEST / 2, STEEPEST)] * (terms - 1)
    steps, amplitudes = project(basis, y - (offset or 0), grid, bounds)
    sigma = np.cumsum(steps) / span
    r = amplitudes[:terms] * _back_to_time_zero(sigma * np.where(sigma < 0, t[-1], t[0]))

    messages = []
    if (steps[1:] < CLOSEST).any():
        messages.append("Two rates merge, so their amplitudes are not determined. Use fewer terms.")
    if (abs(sigma) * np.diff(t).min() > 12).any() or (abs(steps) > 0.99 * STEEPEST).any():
        messages.append("A term is so fast that it touches one point only. Use fewer terms.")
    start = {"a": amplitudes[-1]} if offset is None else {}
    for k in range(terms):
        start |= {f"r{k + 1}": r[k], f"sigma{k + 1}": sigma[k]}

    def build(p: list[float]) -> MultiExponential:
        a, *rest = p if offset is None else [offset, *p]
        return MultiExponential(a, rest[::2], rest[1::2])

    return _finish(build, start, t, y, messages)


def fit_logistic(times: ArrayLike, values: ArrayLike, offset: float | None = None) -> CurveFit:
    """Fit `c + a/(b + exp(w*t))` by least squares, with no starting values.

    Parameters
    ----------
    times : array_like
        The times, in increasing order.
    values : array_like
        One finite number for each time.
    offset : float, optional
        The constant c. By default it is estimated.

    Returns
    -------
    CurveFit
        Its `curve` is a `Logistic`.

    Notes
    -----
    The method is that of `fit_exponentials`, with a grid over the steepness and the midpoint.

    Examples
    --------
    >>> from sirlib import school_table
    >>> school = school_table()
    >>> [round(w, 3) for w in fit_logistic(school.index, school.S, offset=25).interval("w")]
    [0.905, 1.029]
    """
    t, y, x, span = _series(times, values, 3 + (offset is None), offset)
    above = y - (offset or 0)
    # The curve leaves c or approaches it. With c free, either will do: keep a positive.
    sign = 1 if np.cov(x, y if offset is None else abs(above))[0, 1] < 0 else -1

    def basis(shape: Array) -> Array:
        return _with_constant(expit(-sign * shape[0] * (x[:, None] - shape[1])), offset)

    grid = product(np.geomspace(1, 100, 9), np.linspace(-0.25, 1.25, 25))
    (steepness, middle), amplitudes = project(basis, above, grid, LOGISTIC_BOUNDS)
    w = sign * steepness / span
    b = float(_back_to_time_zero(w * (t[0] + middle * span)))
    start = {"a": amplitudes[0] * b, "b": b, "w": w}
    if offset is None:
        start["c"] = amplitudes[1]
    fixed = [] if offset is None else [offset]
    return _finish(lambda p: Logistic(*p, *fixed), start, t, y, _at_edge([steepness, middle]))


def fit_logistic_difference(times: ArrayLike, values: ArrayLike) -> CurveFit:
    r"""Fit a hump, the difference of two logistic curves, by least squares.

    Parameters
    ----------
    times : array_like
        The times, in increasing order.
    values : array_like
        One finite number for each time.

    Returns
    -------
    CurveFit
        With the parameters `a`, `w1`, `t1`, `w2` and `t2`.

    Notes
    -----
    .. math:: \frac{a}{1 + e^{-w_1 (t - t_1)}} - \frac{a}{1 + e^{-w_2 (t - t_2)}}

    Examples
    --------
    >>> from sirlib import school_table
    >>> school = school_table()
    >>> round(fit_logistic_difference(school.index, school.I).rss, 1)
    560.8
    """
    t, y, x, span = _series(times, values, 5, None)

    def hump(u: ArrayLike, w1: float, t1: float, w2: float, t2: float) -> Array:
        return as_result(expit(w1 * np.subtract(u, t1)) - expit(w2 * np.subtract(u, t2)))

    steep, middles = np.geomspace(3, 50, 5), combinations(np.linspace(0, 1, 11), 2)
    grid = ((w1, t1, w2, t2) for (t1, t2), w1, w2 in product(middles, steep, steep))
    shape, (a,) = project(lambda p: hump(x, *p)[:, None], y, grid, LOGISTIC_BOUNDS * 2)
    w1, t1, w2, t2 = shape * [1 / span, span, 1 / span, span] + [0, t[0], 0, t[0]]
    start = {"a": a, "w1": w1, "t1": t1, "w2": w2, "t2": t2}
    return _finish(lambda p: lambda u: p[0] * hump(u, *p[1:]), start, t, y, _at_edge(shape))


def fit_piecewise(
    times: ArrayLike,
    values: ArrayLike,
    windows: Sequence[tuple[float, float]],
    terms: int = 1,
    offsets: Sequence[float | None] | None = None,
    joins: Sequence[float] | None = None,
) -> PiecewiseFit:
    """Fit exponentials to each of several windows of time. The pieces need not meet.

    Parameters
    ----------
    times : array_like
        The times, in increasing order.
    values : array_like
        One finite number for each time.
    windows : sequence of (float, float)
        The first and last time of each window, both included.
    terms : int, default 1
        The number of exponentials in each piece.
    offsets : sequence of float or None, optional
        The constant of each piece, or None to estimate it.
    joins : sequence of float, optional
        Where each piece hands over to the next. By default, where its window ends.

    Returns
    -------
    PiecewiseFit
        A fit from `fit_exponentials` for each window.

    Examples
    --------
    >>> fit = fit_piecewise(range(7), [1, 2, 4, 8, 4, 2, 1], [(0, 3), (3, 6)], offsets=[0, 0])
    >>> fit.predict([2, 5]).round(6)
    array([4., 2.])
    """
    t, y, _, _ = _series(times, values, 1, None)
    offsets = [None] * len(windows) if offsets is None else offsets
    joins = [last for _, last in windows[:-1]] if joins is None else list(joins)
    if not len(windows) == len(offsets) == len(joins) + 1 or any(
        a >= b for a, b in pairwise(joins)
    ):
        raise ValueError("Give windows in order, an offset for each and a join between each two.")
    masks = [(t >= first) & (t <= last) for first, last in windows]
    if not all(mask.any() for mask in masks):
        raise ValueError("One of the windows holds no data. Give each as (first time, last time).")
    fits = [fit_exponentials(t[m], y[m], terms, a) for m, a in zip(masks, offsets, strict=True)]
    return PiecewiseFit(fits, joins)


def _series(
    times: ArrayLike, values: ArrayLike, unknowns: int, offset: float | None
) -> tuple[Array, Array, Array, float]:
    """Checked times and values, the times rescaled to [0, 1], and their span."""
    t, y = time_values(times), np.asarray(values, dtype=float)
    if y.shape != t.shape or not np.isfinite(y).all():
        raise ValueError("values must hold one finite number for each time. Drop the blanks.")
    if not np.isfinite(offset or 0):
        raise ValueError("offset must be a finite number, or None to estimate it.")
    if len(t) <= unknowns:
        raise ValueError(f"{len(t)} points are too few for {unknowns} parameters. Fit fewer.")
    return t, y, (t - t[0]) / (t[-1] - t[0]), float(t[-1] - t[0])


def _with_constant(columns: Array, offset: float | None) -> Array:
    return np.column_stack([columns, np.ones(len(columns))]) if offset is None else columns


def _back_to_time_zero(exponent: Any) -> Any:
    if np.max(abs(exponent)) > 600:
        raise ValueError("The curve overflows at t = 0. Count times from the start of the data.")
    return np.exp(exponent)


def _at_edge(shape: Any) -> list[str]:
    """A doubt if a logistic's steepness or midpoint ran to the end of its range."""
    edges = np.array(LOGISTIC_BOUNDS * (len(shape) // 2))
    stuck = np.isclose(np.array(shape)[:, None], edges, rtol=0.01).any()
    return ["The data do not show the whole bend of a logistic. Try a simpler curve."] * int(stuck)


def _finish(
    build: Callable[[list[float]], Any],
    start: dict[str, Any],
    t: Array,
    y: Array,
    messages: list[str],
) -> CurveFit:
    """Free all the parameters at the optimum, so that lmfit gives their joint uncertainty."""
    first = np.array(list(start.values()))
    result = least_squares(
        lambda p: build(p.tolist())(t) - y, start, max_nfev=1 if messages else 400
    )
    best = first if messages else np.array([result.params[name].value for name in start])
    for message in messages:
        warnings.warn(message, stacklevel=3)
    curve = build(best.tolist())
    params = dict(zip(start, best.tolist(), strict=True))
    return CurveFit(curve, params, float(((curve(t) - y) ** 2).sum()), messages, result)

"""How well a curve agrees with observed counts."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats


class Goodness(NamedTuple):
    """Residual sum of squares, its root mean, Pearson's correlation, and the chi-square test."""

    rss: float
    rmse: float
    r: float
    chi2: float
    dof: int
    p: float


def goodness_of_fit(observed: ArrayLike, expected: ArrayLike, parameters: int = 0) -> Goodness:
    r"""Measure how well a curve agrees with counts.

    Parameters
    ----------
    observed : array_like
        The counts.
    expected : array_like
        The curve at the same times.
    parameters : int, default 0
        How many parameters were fitted to these counts.

    Returns
    -------
    Goodness
        A named tuple: the residual sum of squares `rss`, its root mean `rmse`, Pearson's
        correlation `r`, and the test's `chi2`, `dof` and `p`.

    Notes
    -----
    The chi-square test treats the counts as independent and Poisson. It is NaN if the curve is
    negative anywhere, and infinite if the curve is zero where the count is not. `r` is NaN if
    either series is constant.

    .. math:: \chi^2 = \sum_i (O_i - E_i)^2 / E_i

    Examples
    --------
    >>> result = goodness_of_fit([10, 20, 30], [12, 20, 25])
    >>> result.rss, round(result.chi2, 3), round(result.p, 3)
    (29.0, 1.333, 0.721)
    """
    seen, curve = np.asarray(observed, dtype=float), np.asarray(expected, dtype=float)
    if seen.ndim != 1 or seen.shape != curve.shape or not np.isfinite([seen, curve]).all():
        raise ValueError("observed and expected must be finite series of the same length.")
    if not 0 <= parameters < len(seen):
        raise ValueError(f"parameters must be from 0 to {len(seen) - 1} for {len(seen)} points.")
    squares, dof = (seen - curve) ** 2, len(seen) - parameters
    with np.errstate(all="ignore"):
        r = np.corrcoef(seen, curve)[0, 1] if len(seen) > 1 else np.nan
        chi2 = np.where(squares > 0, squares / curve, 0).sum() if curve.min() >= 0 else np.nan
    rss, p = float(squares.sum()), float(stats.chi2.sf(chi2, dof))
    return Goodness(rss, (rss / len(seen)) ** 0.5, float(r), float(chi2), dof, p)

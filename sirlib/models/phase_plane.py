"""What the SIR model `S' = -beta*S*I`, `R' = alpha*I` says without being solved in time.

Nobody has recovered at the start.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import hyp1f1, lambertw

from sirlib.arrays import Array
from sirlib.models.values import as_result, non_negative, positive


def infected_at(s: ArrayLike, rho: float, s0: float, i0: float) -> Array:
    r"""Give the phase curve I(S).

    Parameters
    ----------
    s : array_like
        The number susceptible.
    rho : float
        alpha/beta, the number of susceptibles at which the outbreak peaks.
    s0 : float
        The number susceptible at the start.
    i0 : float
        The number infected at the start.

    Returns
    -------
    float or numpy.ndarray
        The number infected when `s` are susceptible.

    Notes
    -----
    .. math:: I = I_0 + S_0 - S + \rho \ln(S / S_0)

    Examples
    --------
    >>> print(infected_at(210, rho=210, s0=762, i0=1).round(2))
    282.34
    """
    left = np.asarray(non_negative("s", s, ensemble=True))
    if not left.all():
        raise ValueError("s must be above zero: the susceptibles never run out.")
    shed = positive("rho", rho) * np.log(left / positive("s0", s0))
    return as_result(non_negative("i0", i0) + s0 - left + shed)


def susceptible_at(r: ArrayLike, rho: float, s0: float) -> Array:
    r"""Give the phase curve S(R).

    Parameters
    ----------
    r : array_like
        The number recovered.
    rho : float
        alpha/beta, the number of susceptibles at which the outbreak peaks.
    s0 : float
        The number susceptible at the start.

    Returns
    -------
    float or numpy.ndarray
        The number susceptible when `r` have recovered.

    Notes
    -----
    .. math:: S = S_0 e^{-R / \rho}

    Examples
    --------
    >>> print(susceptible_at(210, rho=210, s0=762).round(1))
    280.3
    """
    recovered = non_negative("r", r, ensemble=True)
    return as_result(positive("s0", s0) * np.exp(-recovered / positive("rho", rho)))


def peak(rho: float, s0: float, i0: float) -> float:
    r"""Give the largest number infected at once.

    Parameters
    ----------
    rho : float
        alpha/beta, the number of susceptibles at which the outbreak peaks.
    s0 : float
        The number susceptible at the start.
    i0 : float
        The number infected at the start.

    Returns
    -------
    float
        The height of the phase curve at S = rho; or `i0`, if the outbreak never grows.

    Notes
    -----
    .. math:: I_\text{max} = I_0 + S_0 - \rho - \rho \ln(S_0 / \rho)

    Examples
    --------
    >>> round(peak(rho=210, s0=762, i0=1), 2)
    282.34
    """
    excess = max(positive("s0", s0) - positive("rho", rho), 0) / rho
    return float(non_negative("i0", i0) + rho * (excess - math.log1p(excess)))


def final_susceptible(rho: float, s0: float, i0: float) -> float:
    r"""Give the number who are never infected.

    Parameters
    ----------
    rho : float
        alpha/beta, the number of susceptibles at which the outbreak peaks.
    s0 : float
        The number susceptible at the start.
    i0 : float
        The number infected at the start. Zero gives the limit of a vanishing seed.

    Returns
    -------
    float
        The limit of S.

    Notes
    -----
    It is the smaller root of the final size equation, found with Lambert's W function and refined
    by Newton's method:

    .. math:: S_\infty = S_0 e^{-(S_0 + I_0 - S_\infty) / \rho}

    Examples
    --------
    >>> round(final_susceptible(rho=210, s0=762, i0=1), 3)
    22.405
    """
    return math.exp(-_total_hazard(rho, s0, i0)) * s0


def final_size(rho: float, s0: float, i0: float) -> float:
    """Give the number who are ever infected.

    Parameters
    ----------
    rho : float
        alpha/beta, the number of susceptibles at which the outbreak peaks.
    s0 : float
        The number susceptible at the start.
    i0 : float
        The number infected at the start.

    Returns
    -------
    float
        `s0 + i0`, less `final_susceptible`.

    Examples
    --------
    >>> round(final_size(rho=210, s0=762, i0=1), 1)
    740.6
    """
    return -math.expm1(-_total_hazard(rho, s0, i0)) * s0 + i0


def _total_hazard(rho: float, s0: float, i0: float) -> float:
    """z = ln(s0 / final S), the positive root of z = ratio * (1 - exp(-z)) + seed."""
    ratio, seed = positive("s0", s0) / positive("rho", rho), non_negative("i0", i0) / rho
    excess = (s0 - rho) / rho
    if seed == 0 and excess <= 0:
        return 0.0
    if abs(excess) > 0.01 or seed > 1e-4:
        z = ratio + seed + lambertw(-ratio * math.exp(-ratio - seed)).real
    else:  # W loses half its digits at its branch point, where the equation is nearly quadratic
        z = (excess + math.sqrt(excess**2 + 2 * ratio * seed)) / ratio
    for _ in range(4):  # Newton's method, arranged so that nothing large cancels
        bend = z * z / 2 * hyp1f1(1, 3, -z) if z < 1 else z + math.expm1(-z)
        residual = ratio * bend - excess * z if z < 1 else z + ratio * math.expm1(-z)
        z -= (residual - seed) / (-ratio * math.expm1(-z) - excess)
    return float(z)


def rho_from_final_size(never_infected: float, s0: float, i0: float) -> float:
    r"""Estimate rho from the number who escaped infection.

    Parameters
    ----------
    never_infected : float
        The number still susceptible when the outbreak ended.
    s0 : float
        The number susceptible at the start.
    i0 : float
        The number infected at the start.

    Returns
    -------
    float
        The ratio alpha/beta.

    Notes
    -----
    .. math:: \rho = \frac{S_0 + I_0 - S_\infty}{\ln(S_0 / S_\infty)}

    Examples
    --------
    >>> round(rho_from_final_size(22.405, s0=762, i0=1))
    210
    """
    if not positive("never_infected", never_infected) < positive("s0", s0):
        raise ValueError("never_infected must be below s0, or there was no outbreak to measure.")
    return float((s0 + non_negative("i0", i0) - never_infected) / math.log(s0 / never_infected))


def rho_from_recovered(
    r: ArrayLike, slope: ArrayLike, alpha: float, population: float, s0: float
) -> Array:
    r"""Estimate rho from the number recovered and its slope, at any time after the start.

    Parameters
    ----------
    r : array_like
        The number recovered.
    slope : array_like
        R', the recoveries per unit of time.
    alpha : float
        The rate of recovery.
    population : float
        The number of people, N.
    s0 : float
        The number susceptible at the start.

    Returns
    -------
    float or numpy.ndarray
        The ratio alpha/beta.

    Notes
    -----
    .. math:: \rho = \frac{R}{\ln(S_0 / S)}, \qquad S = N - R - R'/\alpha

    Examples
    --------
    >>> print(rho_from_recovered(210, slope=136.35, alpha=0.5, population=763, s0=762).round())
    210.0
    """
    left = _still_susceptible(r, slope, alpha, population)
    if not (left < positive("s0", s0)).all():
        raise ValueError("r and slope imply that S has not fallen below s0. Use later times.")
    return as_result(np.asarray(r) / np.log(s0 / left))


def beta_from_recovered(
    r: ArrayLike, slope: ArrayLike, curvature: ArrayLike, alpha: float, population: float
) -> Array:
    r"""Estimate beta from the number recovered and its first two derivatives.

    Parameters
    ----------
    r : array_like
        The number recovered.
    slope : array_like
        R', the recoveries per unit of time.
    curvature : array_like
        The derivative of `slope`.
    alpha : float
        The rate of recovery.
    population : float
        The number of people, N.

    Returns
    -------
    float or numpy.ndarray
        The rate of infection for each pair of people.

    Notes
    -----
    .. math:: \beta = \frac{R''/R' + \alpha}{N - R - R'/\alpha}

    Examples
    --------
    >>> print(beta_from_recovered(100, slope=50, curvature=15, alpha=0.5, population=1000))
    0.001
    """
    left = _still_susceptible(r, slope, alpha, population)
    if not (np.all(slope) and np.isfinite(curvature).all()):
        raise ValueError("slope must be above zero and curvature finite. Use times with cases.")
    return as_result((np.divide(curvature, slope) + alpha) / left)


def _still_susceptible(r: ArrayLike, slope: ArrayLike, alpha: float, population: float) -> Array:
    infected = non_negative("slope", slope, ensemble=True) / positive("alpha", alpha)
    left = np.asarray(positive("population", population) - infected - np.asarray(r))
    if not (left > 0).all():
        raise ValueError("r and slope must be finite and leave someone susceptible. Check alpha.")
    return left

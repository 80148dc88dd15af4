"""What the SIR model S' = -beta*S*I, R' = alpha*I says without being solved in time.

Throughout, `rho` is alpha/beta, the number of susceptibles at which the outbreak peaks, and
`s0` and `i0` are the starting counts, with nobody recovered yet.

>>> round(peak(rho=210, s0=762, i0=1), 2), round(final_susceptible(rho=210, s0=762, i0=1), 3)
(282.34, 22.405)
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import hyp1f1, lambertw

from sirlib.models.values import Array, as_result, non_negative, positive


def infected_at(s: ArrayLike, rho: float, s0: float, i0: float) -> Array:
    """The phase curve I(S)."""
    left = np.asarray(non_negative("s", s, ensemble=True))
    if not left.all():
        raise ValueError("s must be above zero: the susceptibles never run out.")
    shed = positive("rho", rho) * np.log(left / positive("s0", s0))
    return as_result(non_negative("i0", i0) + s0 - left + shed)


def susceptible_at(r: ArrayLike, rho: float, s0: float) -> Array:
    """The phase curve S(R)."""
    recovered = non_negative("r", r, ensemble=True)
    return as_result(positive("s0", s0) * np.exp(-recovered / positive("rho", rho)))


def peak(rho: float, s0: float, i0: float) -> float:
    """The largest number infected at once; `i0` itself if the outbreak never grows."""
    excess = max(positive("s0", s0) - positive("rho", rho), 0) / rho
    return float(non_negative("i0", i0) + rho * (excess - math.log1p(excess)))


def final_susceptible(rho: float, s0: float, i0: float) -> float:
    """The number never infected. `i0=0` gives the limit of a vanishing seed."""
    return math.exp(-_total_hazard(rho, s0, i0)) * s0


def final_size(rho: float, s0: float, i0: float) -> float:
    """The number ever infected, the first `i0` included."""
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
    """`rho` from the number who were still susceptible when the outbreak ended."""
    if not positive("never_infected", never_infected) < positive("s0", s0):
        raise ValueError("never_infected must be below s0, or there was no outbreak to measure.")
    return float((s0 + non_negative("i0", i0) - never_infected) / math.log(s0 / never_infected))


def rho_from_recovered(
    r: ArrayLike, slope: ArrayLike, alpha: float, population: float, s0: float
) -> Array:
    """`rho` from the number recovered and its `slope` R', at any time after the start."""
    left = _still_susceptible(r, slope, alpha, population)
    if not (left < positive("s0", s0)).all():
        raise ValueError("r and slope imply that S has not fallen below s0. Use later times.")
    return as_result(np.asarray(r) / np.log(s0 / left))


def beta_from_recovered(
    r: ArrayLike, slope: ArrayLike, curvature: ArrayLike, alpha: float, population: float
) -> Array:
    """`beta` from the number recovered, its `slope` R' and its `curvature` R''."""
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

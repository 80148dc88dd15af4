"""I(t) and R(t) in closed form, once a shape is assumed for S(t).

With S given, I' = (beta*S - alpha)*I and R' = alpha*(N - S - R) are linear. Their solutions
do not make S' = -beta*S*I true, so S + I + R is N only as nearly as S was well chosen.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, exprel, log_expit

from sirlib.arrays import Array
from sirlib.models.values import as_result, non_negative, positive


class Susceptibles(ABC):
    """An assumed S(t). Call it for its values."""

    @abstractmethod
    def __call__(self, t: ArrayLike) -> Array: ...

    @abstractmethod
    def integral(self, t: ArrayLike, start: float = 0) -> Array:
        """The integral of S from `start` to `t`."""

    def infected(
        self, t: ArrayLike, beta: float, alpha: float, initial: float, start: float = 0
    ) -> Array:
        r"""Give I(t), for the rate of infection `beta*S*I`.

        Parameters
        ----------
        t : array_like
            The times.
        beta : float
            The rate of infection for each pair of people.
        alpha : float
            The rate of recovery.
        initial : float
            The number infected at `start`.
        start : float, default 0
            The time from which to solve.

        Returns
        -------
        float or numpy.ndarray
            The number infected at each time.

        Notes
        -----
        .. math:: I(t) = I(t_0) \exp\left(\beta \int_{t_0}^t S(u)\,du - \alpha (t - t_0)\right)

        Examples
        --------
        >>> s = MultiExponential(500, r=[], sigma=[])
        >>> s.infected([0, 2], beta=0.002, alpha=0.5, initial=1).round(3)
        array([1.   , 2.718])
        """
        growth = non_negative("beta", beta) * self.integral(t, start)
        decay = non_negative("alpha", alpha) * _since(t, start)
        return as_result(non_negative("initial", initial) * np.exp(growth - decay))


@dataclass(frozen=True)
class MultiExponential(Susceptibles):
    r"""An assumed S(t) that is a constant plus exponentials. Call it for its values.

    Parameters
    ----------
    a : float
        The constant.
    r : sequence of float
        The amplitude of each term.
    sigma : sequence of float
        The rate of each term. It may be zero or negative.

    Notes
    -----
    .. math:: S(t) = a + \sum_k r_k e^{-\sigma_k t}

    Examples
    --------
    >>> s = MultiExponential(25, r=[8820.8], sigma=[0.5843])
    >>> s.infected([5, 8], beta=0.0021, alpha=0.441, initial=176.7, start=5).round(1)
    array([176.7, 226. ])
    """

    a: float
    r: Sequence[float]
    sigma: Sequence[float]

    def __post_init__(self) -> None:
        if np.ndim(self.r) != 1 or np.shape(self.r) != np.shape(self.sigma):
            raise ValueError("r and sigma must be lists of one length, with an entry per term.")
        if not np.isfinite([self.a, *self.r, *self.sigma]).all():
            raise ValueError("a, r and sigma must be finite numbers.")

    def __call__(self, t: ArrayLike) -> Array:
        return as_result(self.a + np.exp(-np.multiply.outer(t, self.sigma)) @ self.r)

    def integral(self, t: ArrayLike, start: float = 0) -> Array:
        """Integrate S exactly.

        Parameters
        ----------
        t : array_like
            The times.
        start : float, default 0
            The lower limit.

        Returns
        -------
        float or numpy.ndarray
            The integral from `start` to each of `t`.

        Examples
        --------
        >>> print(MultiExponential(2, r=[1], sigma=[1]).integral(50).round(6))
        101.0
        """
        return self._discounted(t, start, 0.0)

    def recovered(
        self, t: ArrayLike, alpha: float, population: float, initial: float = 0, start: float = 0
    ) -> Array:
        """Give R(t), by solving `R' = alpha*(N - S - R)`.

        Parameters
        ----------
        t : array_like
            The times.
        alpha : float
            The rate of recovery.
        population : float
            The number of people, N.
        initial : float, default 0
            The number recovered at `start`.
        start : float, default 0
            The time from which to solve.

        Returns
        -------
        float or numpy.ndarray
            The number recovered at each time.

        Examples
        --------
        >>> MultiExponential(25, r=[737], sigma=[0.5]).recovered([0, 99], 0.4, 763).round()
        array([  0., 738.])
        """
        decay = non_negative("alpha", alpha) * _since(t, start)
        if not np.isfinite(initial):
            raise ValueError("initial must be a finite number.")
        inflow = -positive("population", population) * np.expm1(-decay)
        return as_result(
            initial * np.exp(-decay) + inflow - alpha * self._discounted(t, start, alpha)
        )

    def _discounted(self, t: ArrayLike, start: float, alpha: float) -> Array:
        """The integral of S(u) * exp(-alpha*(t - u)), with no division by alpha - sigma."""
        r, sigma = np.array([self.a, *self.r]), np.array([0.0, *self.sigma])
        span = _since(t, start)[..., None]
        gap = (alpha - sigma) * span
        # Factor out the integrand at whichever end it is larger, so that nothing overflows.
        largest = -sigma * start - alpha * span + np.maximum(gap, 0)
        return as_result((span * np.exp(largest) * exprel(-abs(gap))) @ r)


@dataclass(frozen=True)
class Logistic(Susceptibles):
    r"""An assumed S(t) that is a logistic curve. Call it for its values.

    Parameters
    ----------
    a : float
        With `b`, it sets the whole fall, a/b.
    b : float
        Above zero. Half of the fall is over when `exp(w*t)` is b.
    w : float
        The steepness. It is negative for a curve that rises.
    c : float, default 0
        The level at which the curve ends.

    Notes
    -----
    .. math:: S(t) = c + \frac{a}{b + e^{w t}}

    Examples
    --------
    >>> Logistic(a=160091, b=214.23, w=0.96731, c=25)([0, 7, 1e6]).round(1)
    array([768.8, 172.3,  25. ])
    """

    a: float
    b: float
    w: float
    c: float = 0

    def __post_init__(self) -> None:
        positive("b", self.b)
        if not np.isfinite([self.a, self.w, self.c]).all():
            raise ValueError("a, w and c must be finite numbers.")

    def __call__(self, t: ArrayLike) -> Array:
        return as_result(self.c + self.a / self.b * expit(self._odds(t)))

    def integral(self, t: ArrayLike, start: float = 0) -> Array:
        """Integrate S exactly.

        Parameters
        ----------
        t : array_like
            The times.
        start : float, default 0
            The lower limit.

        Returns
        -------
        float or numpy.ndarray
            The integral from `start` to each of `t`.

        Examples
        --------
        >>> print(Logistic(a=1, b=1, w=1).integral(50).round(4))  # ln 2
        0.6931
        """
        span, odds = _since(t, start), self._odds(start)
        fall = self.w * span
        if self.w == 0:
            share = span * expit(odds)
        else:  # the first form is exact for a small fall, the second cannot overflow
            near = -np.log1p(expit(odds) * np.expm1(-np.clip(fall, -1, 1)))
            share = (
                np.where(abs(fall) < 1, near, log_expit(fall - odds) - log_expit(-odds)) / self.w
            )
        return as_result(self.c * span + self.a / self.b * share)

    def recovered(self, t: ArrayLike, infected: ArrayLike, population: float) -> Array:
        """Give R(t) as N - S - I. Here `R' = alpha*(N - S - R)` has no elementary solution.

        Parameters
        ----------
        t : array_like
            The times.
        infected : array_like
            I at those times.
        population : float
            The number of people, N.

        Returns
        -------
        float or numpy.ndarray
            The number recovered at each time.

        Examples
        --------
        >>> print(Logistic(a=100, b=1, w=1).recovered(0, infected=20, population=100))
        30.0
        """
        return as_result(positive("population", population) - self(t) - np.asarray(infected))

    def _odds(self, t: ArrayLike) -> Array:
        return as_result(np.log(self.b) - self.w * np.asarray(t, dtype=float))


def _since(t: ArrayLike, start: float) -> Array:
    span = np.asarray(np.asarray(t, dtype=float) - start)
    if not np.isfinite(span).all():
        raise ValueError("t and start must be finite times.")
    return span

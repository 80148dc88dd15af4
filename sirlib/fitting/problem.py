"""The likelihood as a function of the unknowns, and its local maximisation by lmfit."""

import contextlib
import keyword
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import lmfit
import numpy as np

from sirlib.fitting import likelihoods
from sirlib.fitting.observation import Observer
from sirlib.fitting.scales import fractions, typical_logs
from sirlib.models.reproduction import r0
from sirlib.models.values import Array

FINE = 1e-9  # the solver's relative tolerance
STEP = 1e-7  # for derivatives
REACH = np.log(3000)  # a value this far from its typical size is as good as zero or infinite
MARGIN = np.log(30)  # the search may go this much further
MAX_EVALUATIONS = 150  # in one local search
MAX_SECONDS = 20.0  # of processor time, for a fit or for one end of an interval

Penalty = Callable[[Array], Array]  # from rows of unknowns to one more residual for each


@dataclass(frozen=True)
class Point:
    """Where a local search ended. `x` holds the logarithms of the unknowns."""

    x: Array
    cost: float  # -2 ln L
    settled: bool
    result: Any = None


class Problem:
    """`given` has a number or None for each model parameter, `initial_infected` and `reporting`.

    The unknowns, `names`, are searched in logarithms around `centre`. Past the `edges` the data
    have lost hold of one, and it stands for its entry in `limits`.
    """

    def __init__(self, observer: Observer, given: dict[str, float | None], likelihood: str) -> None:
        self.observer, self.given, self.likelihood = observer, given, likelihood
        self.names = [name for name, value in given.items() if value is None]
        self.estimated = len(self.names) + (likelihood != "poisson")
        self.counts = counts = observer.counts
        self.dof = len(counts) - len(self.names)
        if len(counts) < max(self.estimated, 1):
            raise ValueError(
                f"There are {len(counts)} counts{' after the first' * observer.is_total} "
                f"to fit, fewer than the {self.estimated} unknowns ({', '.join(self.names)}"
                f"{', the noise' * (likelihood != 'poisson')}). Add data, or hold parameters "
                "with fixed=."
            )
        model, population = observer.model, observer.population
        fixed = {name: v for name in model.parameters if (v := given[name]) is not None}
        self.peak = float(counts.max()) or 1e-3 * population
        span = (observer.times[-1] - observer.origin) or 1.0
        cases = min(self.peak, population)
        logs = typical_logs(model, fixed, population, cases, span / 15)
        shares = fractions(model) | {"reporting"}
        typical = dict(zip(self.names, logs, strict=False))
        typical["initial_infected"] = np.log(min(max(counts[0], min(1, cases / 10)), cases))
        self.centre = np.array([np.log(0.3) if n in shares else typical[n] for n in self.names])
        top = dict.fromkeys(shares, 1.0) | {"initial_infected": observer.room}
        self.limits = np.array([[0.0, top.get(name, np.inf)] for name in self.names]).reshape(-1, 2)
        self.edges = self.centre[:, None] + [-REACH, REACH]
        for i, name in enumerate(self.names):
            if name in ("initial_infected", "reporting"):  # these may be as small as one in N
                self.edges[i, 0] += min(np.log(cases / population), -REACH * (name != "reporting"))
        self.bounds = self.edges + np.array([-MARGIN, MARGIN])
        capped = np.isfinite(self.limits[:, 1])
        self.bounds[capped, 1] = np.log(self.limits[capped, 1])
        self.edges[capped, 1] = self.bounds[capped, 1] - 1e-3
        self._naive = observer.naive_state()
        self.restart_clock()

    def restart_clock(self) -> None:
        self._deadline = time.process_time() + MAX_SECONDS

    def out_of_time(self) -> bool:
        return time.process_time() > self._deadline

    def values(self, x: Array) -> dict[str, Any]:
        """Every quantity by name, at `x` or at each of its rows."""
        found = np.exp(x).tolist() if x.ndim == 1 else np.exp(x).T
        return self.given | dict(zip(self.names, found, strict=True))

    def settings(self, rows: Array) -> list[list[float]]:
        return [list(self.values(x).values()) for x in rows]

    def log_r0(self, rows: Array) -> Array:
        model, values = self.observer.model, self.values(rows)
        numbers = r0(model, {name: values[name] for name in model.parameters}, self._naive)
        return np.full(len(rows), np.log(np.maximum(numbers, 1e-300)))

    def mean(self, x: Array, tolerance: float = FINE) -> Array:
        return np.array(self.observer.expected(self.settings(x[None]), tolerance)[0])

    def dispersion(self, mean: Array) -> float:
        free = self.likelihood == "negative_binomial"
        return likelihoods.best_dispersion(self.counts, mean) if free else 0.0

    def residuals(self, mean: Array, dispersion: float) -> Array:
        """For counts, a last entry brings the sum of squares up to -2 ln L."""
        if self.likelihood == "gaussian":
            return self.counts - mean
        rest = np.sqrt(likelihoods.saturated(self.counts, dispersion))
        return np.append(likelihoods.deviance_residuals(self.counts, mean, dispersion), rest)

    def rough_residuals(self, mean: Array) -> Array:
        """Errors in logarithms. An epidemic is then a tent, which can be found from far away."""
        small = min(1.0, self.peak / 100)
        return np.log(self.counts + small) - np.log(mean + small)

    def variance(self, squares: float) -> float:
        """The Gaussian variance. No fit is better than the solver's own error."""
        return max(squares / len(self.counts), (100 * FINE * self.peak) ** 2)

    def cost(self, squares: float) -> float:
        """-2 ln L, from the sum of the squared residuals."""
        if self.likelihood != "gaussian":
            return squares
        return float(len(self.counts) * (np.log(2 * np.pi * self.variance(squares)) + 1))

    @np.errstate(all="ignore")
    def minimise(
        self, x: Array, rough: bool = False, penalty: Penalty | None = None, final: bool = False
    ) -> Point:
        """Descend from `x`. With `final`, lmfit's result is fit for a user to read.

        Each evaluation estimates the dispersion afresh. The Jacobian may hold it constant,
        because the likelihood is level in the dispersion there.
        """
        tolerance, gaussian = 1e-5 if rough else FINE, self.likelihood == "gaussian"
        x = np.clip(x, self.bounds[:, 0] + 1e-6, self.bounds[:, 1] - 1e-6)
        offset = 0 * x if final else x  # from zero, scipy's first step is a cautious one
        length = len(self.counts) + (not rough and not gaussian) + bool(penalty)
        labels = [_label(name, i) for i, name in enumerate(self.names)]
        best, dispersion = (np.inf, x), 0.0

        def read(params: lmfit.Parameters) -> Array:
            return np.array(offset + [params[f"log_{label}"].value for label in labels])

        def residuals(params: lmfit.Parameters) -> Array:
            nonlocal best, dispersion
            mean = self.mean(at := read(params), tolerance)
            if not mean.max() < 1e13 * self.peak:
                return np.full(length, 1e30)
            dispersion = 0.0 if rough else self.dispersion(mean)
            found = self.rough_residuals(mean) if rough else self.residuals(mean, dispersion)
            found = np.append(found, penalty(at[None])) if penalty else found
            best = min(best, (float(found @ found), at), key=lambda pair: pair[0])
            return found

        def jacobian(params: lmfit.Parameters) -> Array:
            rows = read(params) - STEP * np.eye(len(x) + 1, len(x), k=-1)
            means = self.observer.expected(self.settings(rows), tolerance)
            table = np.zeros((len(rows), length))
            if rough or gaussian:
                table[:, : len(self.counts)] = self.rough_residuals(means) if rough else -means
            else:
                slopes = likelihoods.deviance_slopes(self.counts, means[0], dispersion)
                table[:, : len(self.counts)] = slopes * (means - means[0])
            if penalty:
                table[:, -1] = penalty(rows)
            return np.array(np.nan_to_num((table[0] - table[1:]).T / STEP))

        params = lmfit.Parameters()
        for label, value, (low, high) in zip(
            labels, x - offset, self.bounds - offset[:, None], strict=True
        ):
            params.add(f"log_{label}", value, min=low, max=high)
            if final:
                params.add(label, expr=f"exp(log_{label})")
        result, accuracy = None, 1e-3 if rough else 1e-11 if final else 1e-7
        residuals(params) if not labels else None
        with contextlib.suppress(np.linalg.LinAlgError):
            if labels:
                result = lmfit.minimize(
                    residuals,
                    params,
                    "least_squares",
                    jac=jacobian,
                    iter_cb=lambda _, count, __: count > 3 and self.out_of_time(),
                    max_nfev=MAX_EVALUATIONS // (4 if rough else 1),
                    scale_covar=gaussian,
                    nan_policy="propagate",
                    ftol=accuracy,
                    gtol=1e-14,
                )
        settled = not labels or (result is not None and not result.aborted)
        return Point(best[1], best[0] if rough else self.cost(best[0]), settled, result)


def _label(name: str, index: int) -> str:
    """A name that lmfit accepts."""
    if not name.isascii() or name.startswith("log_"):
        return f"parameter_{index}"
    reserved = keyword.iskeyword(name) or name == "exp"
    return f"{name}_" if reserved or not lmfit.parameter.valid_symbol_name(name) else name

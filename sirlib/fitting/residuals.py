"""What the residuals of a fit show: a wrong total, too much scatter, a bend, or chance.

To weigh a pattern, the residuals are taken as normal. Under one account their covariance is
diagonal, and under the other the pattern is added to that. What the unknowns could absorb is
projected out first, so the likelihoods are restricted ones (REML), which stay fair with few counts.
The patterns and the thresholds are our own.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import special
from scipy.linalg import null_space

from sirlib.arrays import Array
from sirlib.fitting.likelihood import (
    CountingProblem,
    Problem,
    best_dispersion,
    deviance_residuals,
    saturated,
)
from sirlib.fitting.observation import Reading
from sirlib.fitting.process import FEWEST_PEOPLE
from sirlib.fitting.process_noise import RandomProblem
from sirlib.fitting.profile import Profiles
from sirlib.models.rates import names_in
from sirlib.solvers.linear_noise import shocks

MAX_COUNTS = 80  # of a longer series, an evenly spread sample shows as much
SHARES = np.array([0, 0.02, 0.06, 0.15, 0.3, 0.55, 1, 1.7])  # of the noise that the fit estimated
NEARLY_EXACT = np.array([[0.03], [0.3]])  # counting may be better than the fit's likelihood allows
SMALL_POPULATION = 10_000
FAR_TOO_NARROW = 2.0  # an interval that should be this much wider holds the truth 67 times in 100
REFUTED = 2 * np.log(1 / 2)  # the strength of counts that are twice as likely without chance
TOTALS_APART = 1.5  # a factor
SUGGESTIVE, STRONG = 2 * np.log([2.5, 33])  # evidence, as twice the log of a likelihood ratio
TOO_NARROW = 1.25  # an interval that should be this much wider holds the truth 88 times in 100
RARE = 1e-3  # how often Poisson counts may be called overdispersed
BEND_LENGTHS = (1 / 5, 1 / 12)  # as shares of a series
BEND_SIZES = np.array([0.3, 1, 3, 10, 40])  # as variances, in units of the residuals' own
BENT = (
    "The data stay above or below the curve for long stretches, so the model misses something "
    "and the intervals are too narrow."
)


def residual_warnings(profiles: Profiles, alone: bool) -> Iterator[str]:
    """The warnings that the residuals call for. `alone` says that the fit has drawn no other."""
    problem = profiles.problem
    totals, scatter = list(_totals(profiles)), list(_overdispersed(profiles))
    yield from totals + scatter
    if totals or problem.dof < 1:
        return
    residuals = Residuals(profiles)
    bend = residuals.weigh(_bends(profiles, residuals), residuals.noises).strength
    if bend > STRONG and _falls_too_soon(profiles):
        yield (
            f"{BENT} The counts fall while the model still has people to infect, as they do when "
            f"cases are missed or control begins. {control_remedy(problem)}" + delay_remedy(problem)
        )
        return
    chance = weigh_chance(profiles, residuals)

    # Chance bends a curve too, so blame the model only for what chance explains much less well.
    by_chance = chance.strength if chance.strength > SUGGESTIVE else 0.0
    if bend > STRONG + by_chance:
        yield f"{BENT} {_bend_remedy(problem)}{delay_remedy(problem)}"
    if by_chance and chance.widening > TOO_NARROW:
        yield (
            "Chance in the epidemic itself makes these counts err together, so the intervals are "
            f"too narrow: that of R0 by a factor of about {chance.factor}. Use process_noise=True."
        )
    elif STRONG < bend <= STRONG + by_chance:
        yield (
            "Chance in the epidemic itself could explain why the data stay above or below the "
            "curve for long stretches. Use process_noise=True."
        )
    elif alone and not scatter and bend <= STRONG and _may_hide_chance(problem, chance):
        yield (
            "Chance in an epidemic this small would make the intervals too narrow: that of R0 by a "
            f"factor of about {chance.factor}. These counts neither show it nor rule it out. If "
            "they are of a real outbreak, use process_noise=True."
        )


def _may_hide_chance(problem: Problem, chance: Chance) -> bool:
    """Noisy counts hide the signs of chance, so in a small population we do not wait for any."""
    small = problem.study.epidemic.population < SMALL_POPULATION
    return small and chance.widening > FAR_TOO_NARROW and chance.strength > REFUTED


def _totals(profiles: Profiles) -> Iterator[str]:
    problem = profiles.problem
    for which, part in enumerate(problem.study.parts):
        seen, expected = (
            float(problem.counts[part].sum()),
            float(profiles.evaluation.mean[part].sum()),
        )
        fewer, more = min(seen, expected), max(seen, expected)
        beyond_chance = more - fewer > 4 * np.sqrt(more)
        if more > TOTALS_APART * fewer and beyond_chance:
            cause = "Check kind, population and reporting."
            if expected > seen:
                missed = all(problem.unknowns.given.reporting)
                causes = "Missed cases or control measures" if missed else "Control measures"
                cause = f"{causes} do this. {control_remedy(problem)}"
            counts = f"counts of series {which + 1}" if problem.study.series[1:] else "counts"
            fitted = f"the fitted curve to {expected:,.0f}"
            if not isinstance(problem, CountingProblem):
                fitted = (
                    f"the model's forecasts, each made one count ahead, to {expected:,.0f}. Such a "
                    "sum may pass the population. The forecasts keep erring one way"
                )
            yield (
                f"The totals disagree: the {counts} add up to {seen:,.0f} and {fitted}, so the "
                f"estimates cannot be trusted. {cause}{delay_remedy(problem)}"
            )


def _overdispersed(profiles: Profiles) -> Iterator[str]:
    problem = profiles.problem
    if problem.likelihood != "poisson":
        return
    if isinstance(problem, CountingProblem):
        counts, mean = problem.counts, profiles.evaluation.mean
        dispersion = best_dispersion(counts, mean)
        wider = (deviance_residuals(counts, mean, dispersion) ** 2).sum()
        gain = profiles.best.cost - wider - saturated(counts, dispersion)
        too_wide = gain > special.chdtri(1, 2 * RARE)
    else:
        too_wide = (profiles.residuals**2).sum() > special.chdtri(max(problem.dof, 1), RARE)
    if too_wide:
        yield (
            "The counts are overdispersed: they scatter more than Poisson allows, so the "
            "intervals are too narrow. Use likelihood='negative_binomial'."
        )


@dataclass(frozen=True)
class Evidence:
    """Twice the log of the likelihood ratio, and the independent noise that suits the pattern."""

    strength: float
    noise: Array


class Residuals:
    """The residuals at `indices` among the counts, in standard errors.

    Each row of `noises` is one guess at their variances, from the least that counting could
    give to somewhat more than the fit found.
    """

    def __init__(self, profiles: Profiles) -> None:
        problem, evaluation = profiles.problem, profiles.evaluation
        every = -(-len(problem.counts) // MAX_COUNTS)
        self.indices = np.arange(0, len(problem.counts), every)
        self.values = profiles.residuals[self.indices]
        self.mean, self.variance = evaluation.mean[self.indices], evaluation.variance[self.indices]
        # Not the Jacobian of the residuals, which hold the noise and could be used to explain it.
        jacobian = np.nan_to_num(problem.mean_jacobian(profiles.best.x))
        self.jacobian = (
            jacobian[self.indices, : len(problem.estimates)] / self.variance[:, None] ** 0.5
        )

        if isinstance(problem, RandomProblem):  # the filter has already allowed for all noise
            least = np.full(len(self.indices), 0.5)
        elif problem.likelihood == "gaussian":  # rounding, at the least
            peaks = problem.peaks[self.indices]
            least = np.maximum(np.minimum(1, peaks / 100), peaks / 1000) ** 2 / self.variance
        else:
            least = self.mean / self.variance
        self.noises = least + SHARES[:, None] * np.maximum(1 - least, 0)
        if problem.likelihood == "poisson":  # it estimated none, but there may be some
            self.noises = least * (1 + 100 * SHARES[:, None] ** 2)
        if problem.likelihood == "gaussian":  # noise that grows with the count is no pattern
            for growth in (self.mean, self.mean**2):
                uneven = least + np.outer([0.5, 1, 2], growth / growth.mean())
                self.noises = np.vstack([self.noises, uneven])
        self._free = (
            null_space(self.jacobian.T) if self.jacobian.size else np.eye(len(self.indices))
        )

    def weigh(self, patterns: Array, noises: Array) -> Evidence:
        """Compare the best of `patterns` with none, each with the best of `noises`."""
        free = self._free
        values = free.T @ self.values
        independent = (free.T * noises[:, None, :]) @ free
        added = np.concatenate([np.zeros_like(patterns[:1]), patterns])
        covariances = independent + (free.T @ added @ free)[:, None]
        weighted = np.linalg.solve(covariances, values[:, None])[..., 0]
        costs = np.linalg.slogdet(covariances)[1] + weighted @ values
        best = int(costs[1:].min(axis=0).argmin())
        return Evidence(float(costs[0].min() - costs[1:].min()), noises[best])


def _bends(profiles: Profiles, residuals: Residuals) -> Array:
    """Covariances of smooth random bends in each series' curve, of several lengths and sizes."""
    study, indices = profiles.problem.study, residuals.indices
    progress = np.zeros(len(study.counts))
    for which, part in enumerate(study.parts):  # far apart, so that each series bends by itself
        progress[part] = 10 * which + np.linspace(0, 1, part.stop - part.start)
    apart = progress[indices, None] - progress[indices]
    # A bend changes the curve by a share of its height, which shows most where the noise is least.
    weights = [residuals.mean / np.sqrt(residuals.variance)]
    if profiles.problem.likelihood == "gaussian":  # or it adds a wave where the curve is near zero
        weights.append(np.ones(len(indices)))
    spread = np.maximum(np.mean(residuals.values**2), 1)
    shapes = [
        np.exp(-((apart / length) ** 2) / 2) * np.outer(w, w) * spread / np.mean(w**2)
        for w in weights
        for length in BEND_LENGTHS
    ]
    return np.array([size * shape for size in BEND_SIZES for shape in shapes])


def _falls_too_soon(profiles: Profiles) -> bool:
    """Whether some counts end at under half of their peak, and their curve at over half of its."""
    study = profiles.problem.study
    for series, part in zip(study.series, study.parts, strict=True):
        counts, curve = series.height(series.counts), series.height(profiles.evaluation.mean[part])
        if counts[-2:].mean() < counts.max() / 2 and curve[-2:].mean() > curve.max() / 2:
            return True
    return False


@dataclass(frozen=True)
class Chance:
    """The factor by which chance would widen the interval of R0, and the evidence for it."""

    widening: float
    strength: float

    @property
    def factor(self) -> float:
        """The widening, rounded for a message."""
        return round(self.widening, 1) if self.widening < 2 else round(self.widening)


def weigh_chance(profiles: Profiles, residuals: Residuals) -> Chance:
    """Compare the residuals with those that a random epidemic would leave around this curve."""
    problem, population = profiles.problem, profiles.problem.study.epidemic.population
    if not isinstance(problem, CountingProblem) or population < FEWEST_PEOPLE:
        return Chance(1.0, 0.0)
    effects = _effects(profiles, residuals.indices) / np.sqrt(residuals.variance)
    pattern = effects.T @ effects
    if not np.isfinite(pattern).all():
        return Chance(1.0, 0.0)
    noises = np.vstack([NEARLY_EXACT * residuals.noises[0], residuals.noises])
    evidence = residuals.weigh(pattern[None], noises)

    # The estimate is a weighted sum of the residuals, so its variance follows from theirs.
    weights = profiles.gradient_of(problem.r0) @ np.linalg.pinv(residuals.jacobian, rcond=1e-6)
    if not weights.any():  # R0 depends on nothing that was estimated
        return Chance(1.0, evidence.strength)
    weights /= np.linalg.norm(weights)
    variance = weights @ pattern @ weights + weights**2 @ evidence.noise
    return Chance(float(np.sqrt(variance)), evidence.strength)


def _effects(profiles: Profiles, indices: NDArray[np.intp]) -> Array:
    """What each shock of chance (row) adds to the counts at `indices` (column)."""
    problem, study = profiles.problem, profiles.problem.study
    theta = problem.unknowns.theta(profiles.best.x)
    readings = []
    for series, part in zip(study.series, study.parts, strict=True):
        own = indices[(part.start <= indices) & (indices < part.stop)] - part.start
        since = series.fitted.since
        readings.append(Reading(series.fitted.times[own], None if since is None else since[own]))
    grid, state = study.grid_for(*readings), np.array(study.state(theta))
    paths = shocks(study.model, study.counters, study.schedule(theta), state, grid)
    effects = [study.read(which, reading, paths, grid) for which, reading in enumerate(readings)]
    return np.hstack([share * m for share, m in zip(theta.reporting, effects, strict=True)])


# Advice, which never repeats an argument that the fit was given


def control_remedy(problem: Problem) -> str:
    """What to try when an outbreak ends before it has run out of susceptibles."""
    model = problem.study.model
    in_rates = {
        name for flow in model.flows if flow.infection for name in names_in(flow.expression)
    }
    names = [name for name in model.parameters if name in in_rates]
    name = names[0] if names and "beta" not in names else "beta"
    given = problem.unknowns.given
    smaller = "reporting=None, or a smaller" if all(given.reporting) else "a smaller"
    control = f"if control began at some time, changes={{time: {{{name!r}: None}}}}"
    if any(new.get(name, 0) is None for new in given.changes.values()):
        control = "if control began or changed at some other time, that time in changes="
    return f"Try {smaller} population at risk; or, {control}."


def delay_remedy(problem: Problem) -> str:
    """With several series, a sentence to add about a delay between them."""
    if len(problem.study.series) == 1:
        return ""
    return (
        " A delay between the series does this too, since the fit allows for none: subtract it "
        "from the times of the later series."
    )


def _bend_remedy(problem: Problem) -> str:
    """The usual causes of a bend, and those of their remedies that the fit was not given."""
    given = problem.unknowns.given
    causes, remedies = ["control measures"], ["changes="]
    if given.changes:
        remedies = ["another time in changes="]
    if all(given.reporting):
        causes.append("missed cases")
        remedies.append("reporting=None")
    remedies.append("an earlier start=")
    if given.initial_infected is not None:
        remedies.append("initial_infected=None")
    stages = "more stages" if problem.study.model.stages else "stages"
    return (
        f"Likely causes are {', '.join(causes)}, a wrong start, and illnesses of a more regular "
        f"length than the model's. Try {', '.join(remedies)}, or a model with {stages}."
    )

"""Doubts about the curve: whether it misses the total or the shape of the counts, and why."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from sirlib.fitting.checks.chance import weigh_chance
from sirlib.fitting.checks.estimates import control_remedy, delay_remedy
from sirlib.fitting.checks.patterns import Residuals
from sirlib.fitting.counting import CountingProblem
from sirlib.fitting.intervals import Profiles
from sirlib.fitting.likelihoods import best_dispersion, deviance_residuals, saturated
from sirlib.fitting.problem import Problem
from sirlib.models.values import Array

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


def doubts(profiles: Profiles) -> Iterator[str]:
    problem = profiles.problem
    totals = list(_totals(profiles))
    yield from totals
    yield from _overdispersed(profiles)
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


def _totals(profiles: Profiles) -> Iterator[str]:
    problem = profiles.problem
    for which, part in enumerate(problem.study.parts):
        seen, expected = float(problem.counts[part].sum()), float(profiles.score.mean[part].sum())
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
        counts, mean = problem.counts, profiles.score.mean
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


def _bends(profiles: Profiles, residuals: Residuals) -> Array:
    """Covariances of smooth random bends in each series' curve, of several lengths and sizes."""
    study, places = profiles.problem.study, residuals.places
    progress = np.zeros(len(study.counts))
    for which, part in enumerate(study.parts):  # far apart, so that each series bends by itself
        progress[part] = 10 * which + np.linspace(0, 1, part.stop - part.start)
    apart = progress[places, None] - progress[places]
    # A bend changes the curve by a share of its height, which shows most where the noise is least.
    weights = [residuals.mean / np.sqrt(residuals.variance)]
    if profiles.problem.likelihood == "gaussian":  # or it adds a wave where the curve is near zero
        weights.append(np.ones(len(places)))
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
        counts, curve = series.height(series.counts), series.height(profiles.score.mean[part])
        if counts[-2:].mean() < counts.max() / 2 and curve[-2:].mean() > curve.max() / 2:
            return True
    return False

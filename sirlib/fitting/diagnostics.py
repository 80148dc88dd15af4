"""Reasons to doubt a fit, each with its remedy."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from sirlib.fitting.intervals import Profiles
from sirlib.fitting.likelihoods import best_dispersion
from sirlib.fitting.observation import Observer

LOOSE = 10  # a 95% interval that spans this factor identifies nothing
RARE = 1e-3  # how often a sound fit may trip a statistical check


def doubts(profiles: Profiles) -> list[str]:
    """The warnings for a fit, with the likeliest cause of the others first."""
    observer = profiles.problem.observer
    if not observer.counts.any():
        return [
            "There is no outbreak to fit: the data hold no new cases, so the estimates mean "
            "nothing. Check that the right column and rows were read."
        ]
    return [*_kind(observer, profiles), *_estimates(profiles), *_noise(profiles)]


def _kind(observer: Observer, profiles: Profiles) -> Iterator[str]:
    counts, kind = observer.outbreak.counts, observer.kind
    steps = np.diff(counts)
    climbs = len(steps) >= 4 and (steps < 0).mean() <= 0.15 and counts[-1] >= 0.98 * counts.max()
    if climbs and not observer.is_total and steps[-2:].mean() < steps.max() / 3:
        yield (
            f"The counts climb and level off, as a running total does, but were fitted as {kind}. "
            "If they are cases so far, use kind='cumulative'."
        )
    if observer.one_way and not observer.tally:
        yield (
            f"The {kind} counts go backwards {observer.backward} times, too often for a running "
            "total, so each was fitted as a separate survey. If they are new or current cases, "
            "use kind='incidence' or kind='prevalence'."
        )
    reported = observer.population * (profiles.problem.given["reporting"] or 1)
    total = observer.counts.sum() if observer.steps else counts.max()
    if total > 1.25 * reported and not observer.renewed:
        yield (
            f"The counts come to {total:.6g} cases, but the population can give only "
            f"{reported:.6g} reported ones. Check kind, population and reporting."
        )
    if profiles.problem.likelihood != "gaussian" and counts.max() < 1:
        yield "The data look like fractions. Give counts of people, or use likelihood='gaussian'."


def _estimates(profiles: Profiles) -> Iterator[str]:
    problem, x = profiles.problem, profiles.best.x
    observer, names = problem.observer, problem.names
    rates = [name for name in names if name in observer.model.parameters]
    hold = f"such as fixed={{{rates[-1]!r}: ...}}" if len(rates) > 1 else "as far as you can"
    remedy = f"Supply what is known from other studies, {hold}"
    if not profiles.best.settled:
        yield f"The search reached its limit of work before it settled. {remedy}."

    per_time = 1 / (observer.times - observer.starts) if observer.steps else 1
    curve, counts = profiles.mean * per_time, problem.counts * per_time
    if observer.is_total and not observer.tally:
        curve = counts = abs(np.diff(profiles.mean, prepend=profiles.mean[0]))
    growing = len(curve) > 1 and curve[-1] > 1.01 * curve[-2] and curve.argmax() == len(curve) - 1
    if problem.log_r0(x[None])[0] <= 0 or np.ptp(curve) < 0.05 * curve.max() or not curve.argmax():
        yield (
            "The fit shows no outbreak: R0 is at most 1, or the fitted curve never rises. Check "
            "kind, population and initial_infected, and that the data include the rise."
        )
    elif len(rates) > 1 and (growing or (counts[:-1] < counts[-1]).all()):
        yield (
            "The data only rise. They give a growth rate, but R0 is not identified before the "
            f"peak. {remedy}."
            + " If they are cases so far, use kind='cumulative'."
            * (not observer.is_total)
        )

    outside = (x < problem.edges[:, 0]) | (x > problem.edges[:, 1])
    if bound := [name for name, out in zip(names, outside, strict=True) if out]:
        yield (
            f"The fit ended on a bound of {', '.join(bound)}, so it is a limit, not an estimate. "
            f"Check kind and population, or try a simpler model. {remedy}."
        )
    quantities = {name: names.index(name) for name in names if name != "initial_infected"}
    if loose := [
        name
        for name, quantity in {**quantities, "R0": None}.items()
        if name not in bound and _is_loose(profiles, quantity)
    ]:
        yield (
            f"{', '.join(loose)} {'are' if loose[1:] else 'is'} not identified by these data: "
            f"values {LOOSE} times apart fit about as well. {remedy}."
        )


def _is_loose(profiles: Profiles, quantity: int | None) -> bool:
    """Profiles take time, so only an estimate that looks doubtful gets one."""
    width = profiles.error(quantity)[0] * profiles.threshold(0.95) ** 0.5
    if 0.4 < width < 5:
        low, high = profiles.interval(quantity, 0.95)
        if not profiles.problem.out_of_time():
            return high > LOOSE * low
    return bool(2 * width > np.log(LOOSE))


def _noise(profiles: Profiles) -> Iterator[str]:
    problem, mean = profiles.problem, profiles.mean
    residuals = problem.residuals(mean, profiles.dispersion)[: len(mean)]
    if problem.likelihood == "poisson":
        wider = problem.residuals(mean, best_dispersion(problem.counts, mean))
        if profiles.best.cost - wider @ wider > special.chdtri(1, 2 * RARE):
            yield (
                "The counts are overdispersed: they scatter more than Poisson allows, so the "
                "intervals are too narrow. Use likelihood='negative_binomial'."
            )
    # Rounding alone leaves errors of a half, which are no sign of a wrong model.
    if abs(problem.counts - mean).max() > max(min(1, problem.peak / 100), problem.peak / 1000):
        runs = (
            residuals[1:]
            @ residuals[:-1]
            / np.sqrt(np.sum((residuals[1:] * residuals[:-1]) ** 2) + 1e-300)
        )
        if runs > -special.ndtri(RARE):
            yield (
                "The data stay above or below the curve for long stretches, so the model misses "
                "something and the intervals are too narrow. Check kind and population, try "
                "initial_infected=None or reporting=None, or fit another model or a shorter span."
            )

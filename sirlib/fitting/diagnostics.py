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
    shape, bound = list(_shape(profiles)), _on_bounds(profiles)
    found = [*_kind(observer, profiles), *shape]
    if not profiles.best.settled:
        remedy = _remedy(profiles, profiles.problem.names)
        found.append(f"The search reached its limit of work before it settled. {remedy}")
    if bound:
        found.append(
            f"The fit ended on a bound of {', '.join(bound)}, so that is a limit, not an estimate. "
            f"Check kind and population, or try a simpler model. {_remedy(profiles, bound)}"
        )
    if not shape and (loose := _loose(profiles, bound)):
        found.append(
            f"{', '.join(loose)} {'are' if loose[1:] else 'is'} not identified by these data: "
            f"values {LOOSE} times apart fit about as well. {_remedy(profiles, loose)}"
        )
    return [*found, *_noise(profiles)]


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
            f"The {kind} counts go backwards, and do not behave as a "
            "running total, so each was fitted as a separate survey. For new or current cases, "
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


def _shape(profiles: Profiles) -> Iterator[str]:
    problem, observer = profiles.problem, profiles.problem.observer
    curve, counts, times = profiles.mean, problem.counts, observer.times
    if observer.is_total and not observer.tally:
        curve = counts = abs(np.diff(curve, prepend=observer.first_count)) + 1e-300
    if observer.kind != "prevalence":
        curve, counts = (series / (times - observer.starts) for series in (curve, counts))
    r0 = np.exp(problem.log_r0(profiles.best.x[None])[0])
    growth = np.diff(np.log(curve)) / np.diff(times)
    rates = [name for name in problem.names if name in observer.model.parameters]
    if r0 <= 1 or np.ptp(curve) < 0.05 * curve.max() or not curve.argmax():
        yield (
            "The fit shows no outbreak: R0 is at most 1, or the fitted curve never rises. Check "
            "kind, population and initial_infected, and that the data include the rise."
        )
    elif growth[-1] > growth.max() / 3 or (counts[:-1] < counts[-1]).all():
        if len(rates) > 1:
            total = "" if observer.is_total else " If they are cases so far, use kind='cumulative'."
            yield (
                "The data only rise. They give a growth rate, but R0 is not identified before "
                f"the peak. {_remedy(profiles, rates)}{total}"
            )
    elif r0 < 1.1 and growth[-1] < 0 and problem.given["reporting"]:
        yield (
            "The outbreak turned with few of the population infected, which the model can explain "
            "only by an R0 near 1. Missed cases or control measures do the same. Try "
            "reporting=None, or give a smaller population at risk."
        )


def _on_bounds(profiles: Profiles) -> list[str]:
    found = zip(profiles.problem.names, profiles.best.x, profiles.problem.edges, strict=True)
    return [name for name, x, (low, high) in found if not low <= x <= high]


def _loose(profiles: Profiles, bound: list[str]) -> list[str]:
    """The quantities left open. Profiles take time, so only a doubtful estimate gets one."""
    problem = profiles.problem
    loose: list[str] = []
    for quantity in (*range(len(problem.names)), None):
        name = "R0" if quantity is None else problem.names[quantity]
        span = 2 * profiles.error(quantity)[0] * profiles.threshold(0.95) ** 0.5
        if name in (*bound, "initial_infected"):
            continue
        if (span > 0.8 or (quantity is None and (loose or bound))) and span < 10:
            low, high = profiles.interval(quantity, 0.95)
            if not problem.out_of_time():
                span = np.log(high / low) if low else np.inf
        loose += [name] * int(span > np.log(LOOSE))
    return loose


def _remedy(profiles: Profiles, names: list[str]) -> str:
    rates = [name for name in names if name in profiles.problem.observer.model.parameters]
    argument = f"fixed={{{rates[-1]!r}: ...}}" if rates else f"{names[-1]}="
    return f"Supply a value from other studies with {argument}."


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
        pairs = residuals[1:] * residuals[:-1]
        if pairs.sum() > -special.ndtri(RARE) * np.linalg.norm(pairs):
            yield (
                "The data stay above or below the curve for long stretches, so the model misses "
                "something and the intervals are too narrow. Check kind and population, try "
                "initial_infected=None or reporting=None, or fit another model or a shorter span."
            )

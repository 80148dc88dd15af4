"""Doubts about the estimates: those that the data do not fix, and those that are hard to credit."""

from collections.abc import Iterator

import numpy as np

from sirlib.fitting.intervals import Profiles
from sirlib.fitting.problem import Problem, Quantity
from sirlib.fitting.series import Series, Surveys, Total
from sirlib.models.structure import names_in
from sirlib.models.values import Array

LOOSE = 10  # a 95% interval that spans this factor identifies nothing
WORTH_A_PROFILE = 0.8  # an interval that curvature puts narrower than this, in logarithms, is not
HOPELESS = 10  # and one that it puts wider than this needs no profile either
FLAT = 0.05  # a curve that varies by less than this share of its height shows no outbreak
NEAR_ONE, NEAR_ONE_IF_FREE = 1.1, 1.3  # for R0; a free illness length lets it hide more
TINY_SHARE = 1e-3


def doubts(profiles: Profiles) -> Iterator[str]:
    problem = profiles.problem
    shape, bound = list(_shape(profiles)), _on_bounds(profiles)
    yield from shape
    yield from _tiny_shares(profiles)
    if not profiles.best.settled:
        remedy = _remedy(problem, problem.estimates)
        yield f"The search reached its limit of work before it settled. {remedy}"
    if bound:
        yield (
            f"The fit ended on a bound of {_names(bound)}, so that is a limit, not an estimate. "
            f"Check kind and population, or try a simpler model. {_remedy(problem, bound)}"
        )
    if not shape and (loose := _loose(profiles, bound)):
        yield (
            f"{_names(loose)} {'are' if loose[1:] else 'is'} not identified by these data: "
            f"values {LOOSE} times apart fit about as well. {_remedy(problem, loose)}"
        )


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


def _shape(profiles: Profiles) -> Iterator[str]:
    """What the course of the fitted epidemic cannot tell."""
    problem, study = profiles.problem, profiles.problem.study
    fitted = zip(study.series, study.parts, strict=True)
    curves = [series.height(profiles.score.mean[part]) + 1e-300 for series, part in fitted]
    r0 = max(map(profiles.estimate, (problem.r0, *problem.later_r0s)))
    rises = any(curve.argmax() and np.ptp(curve) >= FLAT * curve.max() for curve in curves)
    if not rises or (r0 <= 1 and not study.model.follows_time):
        remedy = "Check kind, population and initial_infected, and that the data include the rise."
        if any(map(_rises_and_falls, study.series)):
            remedy = (
                "The counts do rise and fall, as they would if cases were missed or control "
                f"began. {control_remedy(problem)}"
            )
        yield f"The fit shows no outbreak: R0 is at most 1, or its curve never rises. {remedy}"
        return

    rates = [quantity for quantity in problem.estimates if quantity.name in study.model.parameters]
    if all(map(_only_rises, study.series, curves)):
        if len(rates) > 1 and len(curves) == 1:  # a second series can tell two rates apart
            hint = " If they are cases so far, use kind='cumulative'."
            if isinstance(study.series[0], Total):
                hint = ""
            yield (
                "The data only rise. They give a growth rate, but R0 is not identified before "
                f"the peak. {_remedy(problem, rates)}{hint}"
            )
        return

    turned = any(curve[-1] < curve[-2] for curve in curves if len(curve) > 1)
    explained = bool(problem.unknowns.given.changes) or study.model.follows_time
    near_one = r0 < (NEAR_ONE_IF_FREE if len(rates) > 1 else NEAR_ONE)
    if turned and near_one and not explained and all(problem.unknowns.given.reporting):
        yield (
            "The outbreak turned with few of the population infected, which the model can explain "
            "only by an R0 near 1. Missed cases or control measures do the same. "
            + control_remedy(problem)
        )


def _rises_and_falls(series: Series) -> bool:
    counts = series.height(series.counts)
    return bool(max(counts[0], counts[-1]) < counts.max() / 2)


def _only_rises(series: Series, curve: Array) -> bool:
    """Whether the last count is the highest, or is high while growth has hardly slowed."""
    # The steps between surveys are mostly noise, so there the curve must speak for them.
    counts = curve if isinstance(series, Surveys) else series.height(series.counts)
    if (counts[:-1] < counts[-1]).all():
        return True
    growth = np.diff(np.log(curve)) / np.diff(series.fitted.times)
    return bool(growth[-1] > growth.max() / 3 and counts[-2:].max() > counts.max() / 2)


def _tiny_shares(profiles: Profiles) -> Iterator[str]:
    problem = profiles.problem
    setting = problem.unknowns.setting(profiles.best.x)
    shares = zip(problem.unknowns.given.reporting, setting.reporting, strict=True)
    for series, (given, share) in zip(problem.study.series, shares, strict=True):
        if given is None and share < TINY_SHARE:
            yield (
                f"The fit explains {series.cases():,.0f} counted cases by at least "
                f"{series.cases() / share:,.0f} infections, of which one in {1 / share:,.0f} was "
                "reported. Unless that is credible, fewer people were at risk or control ended "
                "the outbreak. Give a smaller population, or a known reporting="
                + ("." if problem.unknowns.given.changes else " with changes=.")
            )


def _on_bounds(profiles: Profiles) -> list[Quantity]:
    problem = profiles.problem
    found = zip(problem.estimates, profiles.best.x, problem.unknowns.ranges, strict=False)
    return [quantity for quantity, x, each in found if not each.edges[0] <= x <= each.edges[1]]


def _loose(profiles: Profiles, bound: list[Quantity]) -> list[Quantity]:
    """The quantities left open. Profiles take time, so only a doubtful estimate gets one."""
    problem = profiles.problem
    loose: list[Quantity] = []
    for quantity in (*problem.estimates, problem.r0):
        if quantity in bound or quantity.name == "initial_infected":
            continue
        span = 2 * profiles.error(quantity)[0] * profiles.threshold(0.95) ** 0.5
        follows_others = quantity == problem.r0 and bool(loose or bound)
        if (span > WORTH_A_PROFILE or follows_others) and span < HOPELESS:
            low, high = profiles.interval(quantity, 0.95)
            if not problem.clock.run_out():
                span = np.log(high / low) if low else np.inf
        if span > np.log(LOOSE):
            loose.append(quantity)
    return loose


def _names(quantities: list[Quantity]) -> str:
    return ", ".join(quantity.name for quantity in quantities)


def _remedy(problem: Problem, quantities: list[Quantity]) -> str:
    """Name the argument that would supply one of `quantities`."""
    names = [quantity.name for quantity in quantities if quantity.place is not None]
    names = names or [quantity.name for quantity in problem.estimates]
    if not names:
        return "Try another likelihood."
    if rates := [name for name in names if name in problem.study.model.parameters]:
        argument = f"fixed={{{rates[-1]!r}: ...}}"
    elif names[-1] in problem.unknowns.before:
        argument = "changes="
    else:
        argument = "reporting=" if names[-1] in problem.unknowns.shares else "initial_infected="
    return f"Supply a value from other studies with {argument}."

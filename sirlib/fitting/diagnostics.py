"""The warnings of a fit, each with its remedy: about its inputs, its estimates and its start."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from sirlib.arrays import Array
from sirlib.fitting.likelihood import Problem, Quantity
from sirlib.fitting.observation import MAX_REVISED, BackwardSurveys, Series, Surveys, Total
from sirlib.fitting.process import Epidemic
from sirlib.fitting.profile import Profiles
from sirlib.fitting.residuals import control_remedy, residual_warnings
from sirlib.models.checks import TIME_NAMES

TOO_MANY = 1.25  # times the cases that the population can report; noise explains less
LOOSE = 10  # a 95% interval that spans this factor identifies nothing
WORTH_A_PROFILE = 0.8  # an interval that curvature puts narrower than this, in logarithms, is not
SURELY_LOOSE = 10  # and one that it puts wider than this needs no profile either
NO_RISE = 0.05  # a curve that varies by less than this share of its height shows no outbreak
NEAR_ONE, NEAR_ONE_IF_FREE = 1.1, 1.3  # for R0; a free illness length lets it hide more
TINY_SHARE = 1e-3
# Earlier cases bias R0 by about their share of the population. A handful may have come in at once.
MANY_EARLIER, HANDFUL = 0.03, 20


def fit_warnings(profiles: Profiles) -> list[str]:
    """The reasons to doubt a fit, with the likeliest cause of the others first."""
    if not profiles.problem.counts.any():
        return [
            "There is no outbreak to fit: the data hold no new cases, so the estimates mean "
            "nothing. Check that the right column and rows were read."
        ]
    found = [*_inputs(profiles), *_estimates(profiles), *_start(profiles)]
    found += residual_warnings(profiles, alone=not found)
    return list(dict.fromkeys(found))


# The inputs: the model and the kind of counts


def _inputs(profiles: Profiles) -> Iterator[str]:
    problem = profiles.problem
    yield from _model(problem)
    for series, share in zip(problem.study.series, problem.unknowns.given.reporting, strict=True):
        yield from _kind(problem, series, share or 1.0)


def _model(problem: Problem) -> Iterator[str]:
    epidemic, model = problem.study.epidemic, problem.study.model
    for name in TIME_NAMES:
        if name in problem.unknowns.names and not model.time:
            yield (
                f"{name!r} was estimated as a constant parameter. If it is the time, declare the "
                f"model with time={name!r}; otherwise give it another name."
            )
    empty = [name for name in epidemic.empty_groups if name not in epidemic.named]
    # Beside a plain S, another group of people is a protected one, and may well be empty.
    if empty and (epidemic.home != "S" or empty[0] not in model.people):
        yield (
            f"Everyone starts in {epidemic.home}, and nobody in {', '.join(empty)}, which can be "
            f"infected too. Say how many are there with initial={{{empty[0]!r}: ...}}."
        )


def _kind(problem: Problem, series: Series, reporting: float) -> Iterator[str]:
    epidemic, counts, kind = problem.study.epidemic, series.outbreak.counts, series.outbreak.kind
    if _can_fall(problem, series) and _climbs_and_levels_off(series):
        yield (
            f"The counts climb and level off, as a running total does, but were fitted as {kind}. "
            "If they are cases so far, use kind='cumulative'."
        )
    if isinstance(series, BackwardSurveys):
        yield (
            f"The {kind} counts go backwards, and do not behave as a "
            "running total, so each was fitted as a separate survey. For new or current cases, "
            "use kind='incidence' or kind='prevalence'."
        )
    most = epidemic.population * reporting
    if (
        series.cases() > TOO_MANY * most
        and series.subject.are_people
        and not epidemic.roles.renewed
    ):
        yield (
            f"The counts come to {series.cases():.6g} cases, but the population can give only "
            f"{most:.6g} reported ones. Check kind, population and reporting."
        )
    if problem.likelihood != "gaussian" and 0 < counts.max() < 1:
        yield "The data look like fractions. Give counts of people, or use likelihood='gaussian'."


def _can_fall(problem: Problem, series: Series) -> bool:
    """Whether the counts can fall: they are no total, nor a compartment that nobody leaves."""
    if isinstance(series, Total):
        return False
    rows = problem.study.model.stoichiometry[list(series.subject.compartments)]
    return bool(series.subject.flows) or bool((rows.sum(axis=0) < 0).any())


def _climbs_and_levels_off(series: Series) -> bool:
    counts = series.outbreak.counts
    steps = np.diff(counts)
    if len(steps) < 4 or (steps < 0).mean() > MAX_REVISED:
        return False
    return bool(counts[-1] >= 0.98 * counts.max() and steps[-2:].mean() < steps.max() / 3)


# The estimates: those that the data do not fix, and those that are hard to credit


def _estimates(profiles: Profiles) -> Iterator[str]:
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


def _shape(profiles: Profiles) -> Iterator[str]:
    """What the course of the fitted epidemic cannot tell."""
    problem, study = profiles.problem, profiles.problem.study
    fitted = zip(study.series, study.parts, strict=True)
    curves = [series.height(profiles.evaluation.mean[part]) + 1e-300 for series, part in fitted]
    r0 = max(map(profiles.estimate, (problem.r0, *problem.later_r0s)))
    rises = any(curve.argmax() and np.ptp(curve) >= NO_RISE * curve.max() for curve in curves)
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
    theta = problem.unknowns.theta(profiles.best.x)
    shares = zip(problem.unknowns.given.reporting, theta.reporting, strict=True)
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
        if (span > WORTH_A_PROFILE or follows_others) and span < SURELY_LOOSE:
            low, high = profiles.interval(quantity, 0.95)
            if not problem.time_limit.run_out():
                span = np.log(high / low) if low else np.inf
        if span > np.log(LOOSE):
            loose.append(quantity)
    return loose


def _names(quantities: list[Quantity]) -> str:
    return ", ".join(quantity.name for quantity in quantities)


def _remedy(problem: Problem, quantities: list[Quantity]) -> str:
    """Name the argument that would supply one of `quantities`."""
    names = [quantity.name for quantity in quantities if quantity.index is not None]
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


# The state from which the fitted epidemic starts


def _start(profiles: Profiles) -> Iterator[str]:
    yield from _blank_start(profiles.problem)
    yield from _first_total(profiles)
    yield from _under_way(profiles)


def _blank_start(problem: Problem) -> Iterator[str]:
    """A known number of first cases belongs to a time, and blank rows may have moved that."""
    study, first_cases = problem.study, problem.unknowns.given.initial_infected
    if first_cases is None or study.epidemic.start_given:
        return
    for series in study.series:
        outbreak = series.outbreak
        before = outbreak.period if outbreak.kind == "incidence" else 0.0
        listed = outbreak._first_listed - before
        if outbreak._first_listed < outbreak.times[0] and listed < study.epidemic.start:
            yield (
                f"The first counts are blank, so initial_infected was placed at time "
                f"{study.epidemic.start:g}. If it belongs at {listed:g}, give start={listed:g}; "
                f"if not, give start={study.epidemic.start:g}."
            )


def _first_total(profiles: Profiles) -> Iterator[str]:
    """The first total is not fitted, so see that the estimated start does not contradict it."""
    problem, study = profiles.problem, profiles.problem.study
    theta = problem.unknowns.theta(profiles.best.x)
    for which, series in enumerate(study.series):
        outbreak, share = series.outbreak, theta.reporting[which]
        total, time = outbreak.counts[0], outbreak.times[0]
        if outbreak.kind != "cumulative" or not total:  # a zero leaves out the first cases
            continue
        counted = [study.model.flows[index] for index in series.subject.flows]
        # A total of admissions or deaths does not hold the first cases.
        holds_them = any(flow.infection or flow.target == study.epidemic.seed for flow in counted)
        first_cases = share * theta.initial_infected if holds_them else 0.0
        if time == study.epidemic.start:
            if problem.unknowns.given.initial_infected is None and _far_above(first_cases, total):
                yield (
                    f"The fit starts with {first_cases:.0f} infectious cases that would have been "
                    f"counted, when the total so far is {total:g}. "
                    + _start_remedy(study.epidemic, theta.initial_infected, total / share)
                )
            continue
        grid = np.array([study.epidemic.start, time])
        since = share * study.paths([theta], grid, 1e-6)[0, study.rows[which][0], 1]
        if _far_above(since, total) or _far_above(total, since + first_cases):
            yield (
                f"From its start, the fitted model has {since + first_cases:.0f} cases by time "
                f"{time:g}, when the total was {total:g}. Check start and initial_infected."
            )


def _start_remedy(epidemic: Epidemic, estimated: float, most: float) -> str:
    """A start that agrees with the total. Those who are not yet infectious are not yet in it."""
    model = epidemic.model
    waiting = [name for name in model.infected if name not in epidemic.roles.infectious]
    if not waiting:
        return f"If the total holds every case so far, give initial_infected={most:.0f} or fewer."
    return (
        f"They may stand in for cases that were incubating. Try initial_infected={most:.0f} with "
        f"initial={{{waiting[0]!r}: {epidemic.given[waiting[0]] + estimated - most:.0f}}}."
    )


def _far_above(one: float, other: float) -> bool:
    """Over twice as many, with three standard errors to spare."""
    return bool(one > 2 * other + 3 * np.sqrt(one))


def _under_way(profiles: Profiles) -> Iterator[str]:
    """Counts that begin part-way through leave out earlier cases, who are no longer susceptible."""
    problem, study = profiles.problem, profiles.problem.study
    epidemic = study.epidemic
    theta, r0 = problem.unknowns.theta(profiles.best.x), profiles.estimate(problem.r0)
    if epidemic.removed_given or not epidemic.roles.removed:
        return
    if any(isinstance(s, Total) and s.outbreak.times[0] == epidemic.start for s in study.series):
        earlier = 0.0 if epidemic.may_infer_removed else study.removed_at_start(theta)
    elif problem.unknowns.given.initial_infected is None and not epidemic.start_given and r0 > 1:
        # While cases grow, there is one past case for every R0 - 1 present ones.
        first = theta.initial_infected
        earlier = min(first / (r0 - 1), epidemic.room - first) if first > HANDFUL else 0.0
    else:
        return
    if earlier > MANY_EARLIER * epidemic.population:
        yield (
            "The outbreak seems to have been well under way at the first count, but the fit starts "
            "with nobody immune, which biases R0. Give an earlier start=, when the cases were few, "
            f"or the earlier cases in initial={{{epidemic.roles.removed[0]!r}: ...}}."
        )

"""Doubts about the state from which the fitted epidemic starts."""

from collections.abc import Iterator

import numpy as np

from sirlib.fitting.epidemic import Epidemic
from sirlib.fitting.intervals import Profiles
from sirlib.fitting.problem import Problem
from sirlib.fitting.series import Total

# Earlier cases bias R0 by about their share of the population. A handful may have come in at once.
MANY_EARLIER, HANDFUL = 0.03, 20


def doubts(profiles: Profiles) -> Iterator[str]:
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
    setting = problem.unknowns.setting(profiles.best.x)
    for which, series in enumerate(study.series):
        outbreak, share = series.outbreak, setting.reporting[which]
        total, time = outbreak.counts[0], outbreak.times[0]
        if outbreak.kind != "cumulative" or not total:  # a zero leaves out the first cases
            continue
        counted = [study.model.flows[place] for place in series.subject.flows]
        # A total of admissions or deaths does not hold the first cases.
        holds_them = any(flow.infection or flow.target == study.epidemic.seed for flow in counted)
        first_cases = share * setting.initial_infected if holds_them else 0.0
        if time == study.epidemic.start:
            if problem.unknowns.given.initial_infected is None and _far_above(first_cases, total):
                yield (
                    f"The fit starts with {first_cases:.0f} infectious cases that would have been "
                    f"counted, when the total so far is {total:g}. "
                    + _start_remedy(study.epidemic, setting.initial_infected, total / share)
                )
            continue
        grid = np.array([study.epidemic.start, time])
        since = share * study.paths([setting], grid, 1e-6)[0, study.rows[which][0], 1]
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
    setting, r0 = problem.unknowns.setting(profiles.best.x), profiles.estimate(problem.r0)
    if epidemic.removed_given or not epidemic.roles.removed:
        return
    if any(isinstance(s, Total) and s.outbreak.times[0] == epidemic.start for s in study.series):
        earlier = 0.0 if epidemic.may_infer_removed else study.removed_at_start(setting)
    elif problem.unknowns.given.initial_infected is None and not epidemic.start_given and r0 > 1:
        # While cases grow, there is one past case for every R0 - 1 present ones.
        first = setting.initial_infected
        earlier = min(first / (r0 - 1), epidemic.room - first) if first > HANDFUL else 0.0
    else:
        return
    if earlier > MANY_EARLIER * epidemic.population:
        yield (
            "The outbreak seems to have been well under way at the first count, but the fit starts "
            "with nobody immune, which biases R0. Give an earlier start=, when the cases were few, "
            f"or the earlier cases in initial={{{epidemic.roles.removed[0]!r}: ...}}."
        )

"""The unknowns of a fit, and where to look for them. The search is in their logarithms, `x`."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import sympy

from sirlib.arrays import Array
from sirlib.fitting.observation import Study
from sirlib.fitting.process import Theta
from sirlib.models.flows import Model
from sirlib.models.rates import Abs

REACH = np.log(3000)  # a value this far from its typical size is as good as zero or infinite
MARGIN = np.log(30)  # the search may go this much further
TURNOVERS = 15  # an outbreak typically lasts this many times as long as one of its steps
TYPICAL_SHARE = 0.3  # for anything that lies between 0 and 1
WEAK = 1e-3  # the weight of a condition that should decide only what no other does


@dataclass(frozen=True)
class Given:
    """What the caller knows, laid out as a `Theta`, with None for what is to be estimated."""

    params: dict[str, float | None]
    changes: dict[float, dict[str, float | None]]
    initial_infected: float | None
    reporting: tuple[float | None, ...]


class Unknowns:
    """`known` has a number or None for every quantity; `names` lists those with None.

    With `counting_noise`, the last unknowns are one plus the noise of each series. The plus one
    lets the search reach a noise of zero, and come back from it.
    """

    def __init__(self, study: Study, given: Given, counting_noise: bool = False) -> None:
        self.given = given
        self.shares = numbered("reporting", len(study.series))
        self.noises = numbered("counting noise", len(study.series)) if counting_noise else []
        self.known = dict(given.params)
        self.before: dict[str, str] = {}  # the parameter that each later value replaces
        for time, new in given.changes.items():
            self.known |= {changed(name, time): value for name, value in new.items()}
            self.before |= {changed(name, time): name for name in new}
        self.known["initial_infected"] = given.initial_infected
        self.known |= dict(zip(self.shares, given.reporting, strict=True))
        self.names = [name for name, value in self.known.items() if value is None] + self.noises

        ranges = self._ranges(study)
        self.ranges = [ranges[name] for name in self.names]
        self.centre = np.array([each.centre for each in self.ranges])
        self.bounds = np.array([each.bounds for each in self.ranges]).reshape(-1, 2)

    def _ranges(self, study: Study) -> dict[str, Range]:
        given, model, epidemic = self.given, study.model, study.epidemic
        peak = float(study.counts.max(initial=0)) or 1e-3 * epidemic.population
        cases = min(peak, epidemic.population)
        span = (study.grid[-1] - epidemic.start) or 1.0
        known = {name: value for name, value in given.params.items() if value is not None}
        moment = {model.time: max(abs(epidemic.start + span / 2), span / 2)} if model.time else {}

        def parameter(name: str) -> Range:
            if name in fractions(model):
                return _around(np.log(TYPICAL_SHARE), most=1.0)
            if known.get(name):  # it changes later, from a size that we know
                return _around(np.log(known[name]))
            others = {other: value for other, value in known.items() if other != name} | moment
            logs = typical_logs(model, others, epidemic.population, cases, span / TURNOVERS)
            return _around(logs[name])

        ranges = {name: parameter(name) for name in given.params if name not in known}
        ranges |= {name: parameter(before) for name, before in self.before.items()}
        first_count = study.counts[0] if len(study.counts) else 0.0
        first_cases = min(max(first_count, min(1, cases / 10)), cases)
        one_in_n = np.log(epidemic.population / cases)  # so few cases may have been counted
        ranges["initial_infected"] = _around(
            np.log(first_cases), epidemic.room, REACH + max(one_in_n, REACH)
        )
        for name in self.shares:
            ranges[name] = _around(np.log(TYPICAL_SHARE), 1.0, REACH + max(one_in_n, 0))
        loudest = 2 * np.log(2 + peak) + REACH
        for name in self.noises:
            ranges[name] = Range(np.log(2), (-np.inf, np.inf), (0.0, loudest), np.inf)
        return ranges

    def values(self, x: Array) -> dict[str, Any]:
        """Every quantity by name: numbers for one `x`, or arrays for several rows of them."""
        found = np.exp(x).tolist() if x.ndim == 1 else np.exp(x).T
        return self.known | dict(zip(self.names, found, strict=True))

    def theta(self, x: Array) -> Theta:
        """The same values, as a `Theta`."""
        values = self.values(x)
        return Theta(
            params={name: values[name] for name in self.given.params},
            changes={
                time: {name: values[changed(name, time)] for name in new}
                for time, new in self.given.changes.items()
            },
            initial_infected=values["initial_infected"],
            reporting=tuple(values[name] for name in self.shares),
            counting_noise=tuple(values[name] - 1 for name in self.noises),
        )


@dataclass(frozen=True)
class Range:
    """The logarithms that an unknown may take.

    Past its `edges` the data no longer constrain it, and it stands for zero or for `most`.
    """

    centre: float
    edges: tuple[float, float]
    bounds: tuple[float, float]
    most: float


def _around(centre: float, most: float = np.inf, reach_down: float = REACH) -> Range:
    low = centre - reach_down
    if most == np.inf:
        return Range(centre, (low, centre + REACH), (low - MARGIN, centre + REACH + MARGIN), most)
    return Range(centre, (low, np.log(most) - 1e-3), (low - MARGIN, np.log(most)), most)


def changed(name: str, time: float) -> str:
    """The name of a quantity after a change."""
    return f"{name} from {time:.10g}"


def numbered(name: str, count: int) -> list[str]:
    """The names of a quantity that each of `count` series has."""
    return [name] if count == 1 else [f"{name} {index + 1}" for index in range(count)]


# Typical sizes, by dimensional analysis


def typical_logs(
    model: Model, fixed: dict[str, float], population: float, cases: float, time: float
) -> dict[str, float]:
    """Logarithms of the free parameters at which each flow turns over in about `time`.

    This is dimensional analysis. Every term of a rate should be near `cases / time`, or near
    `population / time` if no infected person takes part; the terms of a denominator should be
    alike; and an exponent should be near one. In logarithms these conditions are linear.
    """
    free = [name for name in model.parameters if name not in fixed]
    *unknowns, one = np.eye(len(free) + 1)
    sizes = {name: cases if name in model.infected else population for name in model.compartments}
    known = {**sizes, "N": population, **fixed}
    conditions: list[Array] = []

    def size(term: sympy.Expr) -> Array:
        """ln `term`, as its coefficients on the unknown logarithms and on one."""
        if term.is_Symbol and term.name in free:
            return np.array(unknowns[free.index(term.name)])
        if term.is_Atom:
            return np.array(one * math.log(abs(known[term.name] if term.is_Symbol else term) or 1))
        parts = [size(part) for part in term.args]
        if term.is_Mul:
            return np.array(sum(parts))
        if isinstance(term, Abs):
            return parts[0]
        if term.is_Add or isinstance(term, sympy.Min | sympy.Max):
            largest = max(parts, key=lambda part: (not part[:-1].any(), part[-1]))
            conditions.extend(part - largest for part in parts)
            return largest
        conditions.append(parts[-1])  # an exponent, or the argument of a function
        if not term.is_Pow:
            return np.array(0 * one)
        return parts[0] * (float(term.exp) if term.exp.is_Number else 1)

    for flow in model.flows:
        for term in sympy.Add.make_args(sympy.expand_mul(flow.expression, deep=False)):
            infected = any(symbol.name in model.infected for symbol in term.free_symbols)
            if flow.infection and not infected:  # imports: about one, but they may be anything
                conditions.append(WEAK * (size(term) - one * math.log(1 / time)))
            else:
                wanted = (cases if infected else population) / time
                conditions.append(size(term) - one * math.log(wanted))
    table = np.array(conditions)
    logs = np.linalg.lstsq(table[:, :-1], -table[:, -1])[0]
    return dict(zip(free, logs.tolist(), strict=True))


@lru_cache(maxsize=256)
def fractions(model: Model) -> set[str]:
    """The parameters that cannot exceed one: those in (1 - p), or in a season (1 + a*cos(...))."""
    found = set()
    for total in (part for flow in model.flows for part in flow.expression.atoms(sympy.Add)):
        if 1 not in total.args:
            continue
        waves = total.atoms(sympy.sin, sympy.cos)
        for height in (1, -1):
            lost = 1 - total.xreplace(dict.fromkeys(waves, sympy.Integer(height)))
            if lost.is_Symbol:
                found.add(lost.name)
    return found

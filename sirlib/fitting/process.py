"""The process: a model, a population and a start. It knows nothing of the counting."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import sympy

from sirlib.analysis.reproduction import reproduction_number
from sirlib.arrays import Array
from sirlib.models.flows import Flow, Model
from sirlib.models.rates import names_in
from sirlib.models.structure import reachable, rises_with, susceptible, vanishes
from sirlib.models.values import Values, state_values

FEWEST_PEOPLE = 10  # a smaller population is surely a fraction, in which chance has no meaning


@dataclass(frozen=True)
class Theta:
    """A value for everything that a fit could estimate. Each tuple has one for each series."""

    params: dict[str, float]
    changes: dict[float, dict[str, float]]  # in order of time
    initial_infected: float
    reporting: tuple[float, ...]
    counting_noise: tuple[float, ...]  # searched for only with process noise

    def params_at(self, time: float) -> dict[str, float]:
        """The parameters in force from `time`."""
        params = self.params
        for moment, new in self.changes.items():
            if moment <= time:
                params = params | new
        return params


class Epidemic:
    """At `start`, the first cases are in `seed`, and all whom `initial` leaves are in `home`."""

    def __init__(
        self,
        model: Model,
        population: float,
        initial: Values | None,
        start: float,
        start_given: bool,
        first_cases: float | None,
    ) -> None:
        self.model, self.population = model, population
        self.start, self.start_given = start, start_given
        self.roles = roles_of(model)
        sizes = state_values(model, {} if initial is None else initial)
        self.given: dict[str, float] = dict(zip(model.compartments, sizes, strict=True))
        self.initial = None if initial is None else dict(initial)
        named = set(self.initial or ())
        self.removed_given = not named.isdisjoint(self.roles.removed)
        only_vectors = bool(named) and named.isdisjoint((*model.people, *model.stages))
        self.may_infer_removed = (initial is None or only_vectors) and bool(self.roles.removed)
        self.named, self.seed = named, self.roles.infectious[0]
        if self.given[self.seed]:
            raise ValueError(
                f"initial must not hold {self.seed}: initial_infected gives the first cases."
            )
        self.home = self._home(first_cases)
        self.given[self.home] = 0.0
        self.room = population - sum(self.given[name] for name in model.people)
        if self.room <= 0:
            raise ValueError(
                f"initial must leave room in the population for the susceptibles in {self.home}."
            )
        groups = {*self.roles.susceptible, *(set(self.roles.at_risk) - set(model.people))}
        self.empty_groups = sorted(n for n in groups - {self.home} if not self.given[n])
        self._check_groups()

    def _home(self, first_cases: float | None) -> str:
        """The group that `initial` leaves open; failing that, the one that the first cases left."""
        model, groups = self.model, self.roles.susceptible
        empty = [name for name in groups if not self.given[name]]
        if left_out := [name for name in empty if name not in self.named]:
            return left_out[0]
        total = sum(self.given[name] for name in model.people)
        if np.isclose([total, total + (first_cases or 0)], self.population, rtol=1e-6).any():
            links = [(str(f.source), f.target) for f in model.flows if f.target in model.infected]
            return max(groups, key=lambda g: (g not in empty, self.seed in reachable([g], links)))
        if not empty:
            raise ValueError(
                f"The people in initial add up to {total:.10g}, but the population is "
                f"{self.population:.10g}. Give sizes that add up to it, with the first cases "
                "counted in their group."
            )
        return empty[0]

    def _check_groups(self) -> None:
        """Refuse an empty group if a rate of infection divides by its size."""
        empty = {name for name, size in self.given.items() if not size} - {self.home}
        rates = [flow.expression for flow in self.model.flows if flow.infection]
        divisors = [p.base for rate in rates for p in rate.atoms(sympy.Pow) if p.exp.is_negative]
        for name in self.empty_groups:
            if any(name in names_in(each) and vanishes(each, empty) for each in divisors):
                sizes = ", ".join(f"{group!r}: ..." for group in self.empty_groups)
                raise ValueError(
                    f"Nobody starts in {name}, but a rate divides by the size of that group. Give "
                    f"the sizes of the groups with initial={{{sizes}}}; everyone else starts in "
                    f"{self.home}."
                )

    def state(self, infected: float, removed: float) -> list[float]:
        """The compartments at the start, when `removed` people have already been ill."""
        state = self.given | {self.seed: infected}
        left = max(self.room - infected, 0.0)
        if self.may_infer_removed and removed > 0:
            state[self.roles.removed[0]] = min(removed, left)
            left -= min(removed, left)
        state[self.home] = left
        return list(state.values())

    def r0(self, params: Values, time: float) -> Array:
        """R0 at `time`, in this population with nobody infected or immune."""
        model = self.model
        state = {
            name: size
            for name, size in self.given.items()
            if name in self.roles.at_risk or name not in (*model.people, *model.infected)
        }
        others = sum(size for name, size in state.items() if name in model.people)
        state[self.home] = self.population - others
        moment = {model.time: time} if model.time else {}
        return np.asarray(reproduction_number(model, params, state | moment))


@dataclass(frozen=True)
class Roles:
    """Lists of compartments, none of which depends on the order of the flows."""

    infectious: list[str]  # people who pass the infection on, so not E
    at_risk: list[str]  # wherever infection draws from
    susceptible: list[str]  # the people at risk before anyone has been ill, likeliest first
    removed: list[str]  # where cases end
    renewed: bool  # with births or lost immunity, cases can outnumber the population


@lru_cache(maxsize=256)
def roles_of(model: Model) -> Roles:
    """Find the roles. A model with no infection has none, and cannot be fitted."""
    infections = [flow for flow in model.flows if flow.infection and flow.source]
    if not infections:
        raise ValueError(
            "The model has no infection flow. Mark it, as in Flow('S', 'I', 'beta*S*I/N', "
            "infection=True), and list the compartments that carry it in infected=[...]."
        )
    people = model.people
    shedding = [f for f in model.flows if f.target in model.infected and f.target not in people]
    ill = [name for name in model.infected if name in people] or list(model.infected)
    at_risk = sorted({str(flow.source) for flow in infections})
    exits = {flow.target for flow in model.flows if flow.source in ill}
    removed = [name for name in people if name in exits - {*model.infected, *at_risk}]
    arrivals = [flow for flow in model.flows if flow.target in people]
    return Roles(
        infectious=[name for name in ill if _drives(model, name, infections + shedding)] or ill,
        at_risk=at_risk,
        susceptible=[name for name in susceptible(model) if name in people] or at_risk,
        removed=["R"] if "R" in removed else sorted(removed, key=lambda n: (n[0] != "R", n)),
        renewed=any(flow.target in at_risk or not flow.source for flow in arrivals),
    )


def _drives(model: Model, name: str, flows: list[Flow]) -> bool:
    """Whether cases in `name` alone set any of `flows` going. To be in a total is not enough."""
    others = set(model.infected) - {name}
    for rate in (flow.expression for flow in flows):
        only_with_it = vanishes(rate, model.infected) and not vanishes(rate, others)
        if only_with_it or rises_with(rate, name, others):
            return True
    return False

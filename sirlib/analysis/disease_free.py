"""Choose the state at which R0 is taken: the one that an uninfected population settles into."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import sympy

from sirlib.analysis.algebra import State, free
from sirlib.analysis.healthy import Healthy, healthy
from sirlib.analysis.patience import NoClosedForm
from sirlib.models.flows import Model
from sirlib.models.numeric import evaluate
from sirlib.models.structure import susceptible
from sirlib.models.values import Array

# Where the flows leave a size open, R0 must come out the same at each of these.
TRIAL_SIZES = np.array([1, 1e-6, 1e-2, 1e3, 1e7, 1e12])


def disease_free_states(model: Model, setting: Sequence[Any]) -> Array:
    """The settled state, as an array by trial, compartment and run.

    If the flows leave a size open there are several trials, which differ in that size.
    """
    table = np.array(np.broadcast_arrays(*map(np.atleast_1d, setting), [0.0]))[:-1]
    population = _unforced(model)
    if not population.names:
        return np.isin(model.compartments, list(population.occupied))[None, :, None].astype(float)
    states = _settled(population, table)
    for run in np.flatnonzero(np.isnan(states).any(axis=(0, 1))):
        # A formula may be 0/0 where parameters are zero, so derive it again without them.
        zero = frozenset(np.compress(table[:, run] == 0, model.parameters).tolist())
        if zero:
            states[:, :, [run]] = _settled(healthy(model, zero), table[:, [run]])
        if np.isnan(states[:, :, run]).any():
            raise no_single_state(model)
    return states[:1] if (states == states[0]).all() else states


def disease_free_formula(model: Model) -> State:
    """The settled state in symbols. A size that the flows leave open is a `sympy.Dummy`."""
    population = _unforced(model)
    try:
        states = population.formulas
    except NoClosedForm as reason:
        raise ValueError(f"{reason} for the disease-free state. {ask_for_state(model)}") from None
    if len(states) > 1:
        # Try parameters below 1, as some may be proportions, and in no order but their names'.
        samples = np.random.default_rng(0).uniform(0.05, 0.95, (len(model.parameters), 200)) ** 2
        table = samples[np.argsort(np.argsort(model.parameters))]
        states = [
            state
            for state in states
            if population.settles_at(_trials(population, state, table)[0], list(table)).any()
        ]
    if len(states) > 1:  # such as one with two hosts, and others in which either has died out
        states = [s for s in states if all(s[sympy.Symbol(c)] != 0 for c in susceptible(model))]
    if len(states) != 1:
        raise no_single_state(model)
    unknown = {x: sympy.Dummy(x.name) for x in free(states[0])}
    state = {x: size.xreplace(unknown) for x, size in states[0].items()}
    for group in population.groups:
        size = sympy.Dummy("size")
        state |= {x: size * state[x] for x in map(sympy.Symbol, group)}
    return state


def _unforced(model: Model) -> Healthy:
    population = healthy(model)
    if population.follows_time:
        raise ValueError(
            f"The uninfected population follows the time {model.time!r}, so it has no steady "
            "state. Give the moment and the state then, from solve if need be, as in "
            f"at={_example(model)}."
        )
    return population


def _settled(population: Healthy, table: Array) -> Array:
    """An array by trial size, compartment and run; NaN for a run with no single settled state."""
    shape = (len(TRIAL_SIZES), len(population.model.compartments), table.shape[1])
    if not population.has_formulas:
        runs = [_searched(population, table[:, [run]]) for run in range(shape[2])]
        return np.concatenate(runs, axis=2)
    candidates = [_trials(population, state, table) for state in population.formulas]
    return _only_attractor(population, candidates, table)


def _searched(population: Healthy, table: Array) -> Array:
    found = population.search(table[:, 0].tolist())
    copies = [np.tile(state[:, None], (len(TRIAL_SIZES), 1, 1)) for state in found]
    return _only_attractor(population, [_resized(population, c) for c in copies], table)


def _only_attractor(population: Healthy, candidates: list[Array], table: Array) -> Array:
    """For each run, the one of `candidates` that the population settles into; or else NaN."""
    runs = table.shape[1]
    chosen = np.full((len(TRIAL_SIZES), len(population.model.compartments), runs), np.nan)
    rivals = np.zeros(runs, dtype=bool)
    for states in candidates:
        settles = population.settles_at(states[0], list(table)) if population.names else True
        gap = abs(states[0] - chosen[0]).max(axis=0)
        rivals |= settles & (gap > 1e-6 * states[0].max(axis=0))
        chosen = np.where(settles, states, chosen)
    return np.where(rivals, np.nan, chosen)


def _trials(population: Healthy, state: State, table: Array) -> Array:
    """A formula's values by trial size, compartment and run."""
    model = population.model
    sizes = tuple(state[sympy.Symbol(name)] for name in model.compartments)
    in_shares = np.isin(model.compartments, [name for g in population.groups for name in g])
    unknown = _spreads(model) * np.where(in_shares, 1 / len(in_shares), TRIAL_SIZES[:, None])
    states = evaluate(model, sizes, np.zeros(table.shape[1]), unknown.T[:, :, None], table)
    states = states.swapaxes(0, 1)
    # 1 - p - q may be a hair below zero where it should be zero.
    states[(states < 0) & (states > -1e-14 * states.max(axis=1, keepdims=True))] = 0
    return _resized(population, states)


def _resized(population: Healthy, states: Array) -> Array:
    """`states`, with each group that is in shares given a size in each trial but the first."""
    model = population.model
    for group in population.groups:
        rows = [model.compartments.index(name) for name in group]
        sizes = TRIAL_SIZES * _spreads(model)[:, rows[0]]
        states[1:, rows] *= sizes[1:, None, None]
    return states


@lru_cache(maxsize=256)
def _spreads(model: Model) -> Array:
    """A factor for each trial and compartment, so that no two sizes are alike."""
    factors = np.random.default_rng(0).uniform(0.1, 1, (len(TRIAL_SIZES), len(model.compartments)))
    return factors[:, np.argsort(np.argsort(model.compartments))]


def no_single_state(model: Model) -> ValueError:
    """The error for a population that does not settle, or can settle in several ways."""
    return ValueError(
        "With nobody infected, the model has no single steady state that holds anyone at risk. "
        "It may die out, grow without end or end with everyone immune, or have a proportion above "
        f"1. If all is as you meant, give the state at which the infection arrives, "
        f"such as at={_example(model)}."
    )


def size_matters(model: Model) -> ValueError:
    """The error for an R0 that depends on a size which the flows leave open."""
    return ValueError(
        "R0 depends on the size of the population, or on how it is divided, and the flows do not "
        f"fix that. {ask_for_state(model)}"
    )


def ask_for_state(model: Model) -> str:
    """Advice on `at`. Where the flows fix a part of the state, not just any state will do."""
    population = healthy(model)
    names = set(population.names)
    shares_are_fixed = any({flow.source, flow.target} <= names for flow in model.flows)
    sizes_are_fixed = bool(names.difference(*population.groups))
    if not (shares_are_fixed or sizes_are_fixed):
        return f"Give the state to linearise at, such as at={_example(model)}."
    wanted = f"Give the steady state of {', '.join(population.names)} as at="
    if model.follows_time:  # equilibria would refuse
        return f"{wanted}, beside the moment. A long solve with nobody infected ends there."
    return (
        f"{wanted}. It is equilibria(model, params, total)[0].state, with total only if the "
        "model, or a group in it, is closed."
    )


def _example(model: Model) -> dict[str, int]:
    moment = {str(model.time): 0} if model.follows_time else {}
    return moment | dict.fromkeys(susceptible(model) or sorted(model.compartments)[:1], 1000)

"""The matrices F and V of van den Driessche and Watmough, and the state they are taken at."""

from functools import lru_cache
from typing import Any

import numpy as np
import sympy

from sirlib.models.flows import TOTAL, Model
from sirlib.models.patience import attempt

ASK_FOR_STATE = "Give the state to linearise at, such as at={'S': 1000}."


def reach(links: Any) -> Any:
    """Whether a path, perhaps of no steps, leads from i to j along the true `links[i, j]`."""
    paths = np.asarray(links, dtype=bool) | np.eye(len(links), dtype=bool)
    for _ in range(len(links).bit_length()):
        paths = paths @ paths
    return paths


@lru_cache(maxsize=256)
def matrices(model: Model) -> tuple[sympy.Matrix, sympy.Matrix]:
    """F (new cases) and V (other moves) at any state, for the compartments that pass it on."""
    marked = np.array([flow.infection for flow in model.flows])
    if not marked.any():
        raise ValueError(
            "R0 needs to know which flows make new cases. Mark them with infection=True, and "
            "list the compartments that carry the infection in infected=[...]."
        )
    infected = [sympy.Symbol(name) for name in model.infected]
    signs = model.stoichiometry[[model.compartments.index(name) for name in model.infected]]
    # N is held fixed. That changes nothing without cases, and with them gives the effective R.
    slopes = sympy.Matrix([flow.expression for flow in model.flows]).jacobian(infected)
    slopes = slopes.xreplace({TOTAL: sum(map(sympy.Symbol, model.compartments))})
    gains = signs * (marked & (signs > 0))
    new, moves = sympy.Matrix(gains) * slopes, sympy.Matrix(gains - signs) * slopes
    makes, leads = np.array(new) != 0, reach(np.array(moves) != 0)
    keep = np.flatnonzero((makes @ leads).any(axis=0)).tolist()
    if not keep:
        raise ValueError(
            f"No infection flow depends on {', '.join(model.infected)}. List every compartment "
            "that carries the infection in infected=[...]."
        )
    return new[keep, keep], moves[keep, keep]


def matrices_at(model: Model, state: dict[sympy.Symbol, Any]) -> tuple[sympy.Matrix, sympy.Matrix]:
    """F and V with `state` put in."""
    new, moves = (matrix.xreplace(state) for matrix in matrices(model))
    if any(matrix.has(sympy.nan, sympy.zoo) for matrix in (new, moves)):
        raise ValueError(
            "R0 is not defined, because a rate has no derivative at this state: look for an "
            f"empty population or a power of an infected compartment. {ASK_FOR_STATE}"
        )
    return new, moves


@lru_cache(maxsize=256)
def default_matrices(model: Model) -> tuple[sympy.Matrix, sympy.Matrix]:
    """F and V at the one disease-free state, or else with everyone susceptible."""
    matrices(model)
    links = (model.stoichiometry < 0) @ (model.stoichiometry > 0).T
    susceptible = _susceptible(model, reach(links))
    populations = len(np.unique(reach(links | links.T), axis=0))
    symbols = [sympy.Symbol(name) for name in model.compartments]
    states = [s for s in _disease_free(model) if _can_be_positive(model, s, susceptible)]
    if len(states) > 1:
        raise ValueError(f"The model has {len(states)} disease-free states. {ASK_FOR_STATE}")
    if not states or sum(states[0][x] == x for x in symbols) > populations:
        states = [{x: x if x in susceptible else sympy.S.Zero for x in symbols}]
    new, moves = matrices_at(model, states[0])
    sizes = (new.free_symbols | moves.free_symbols) & set(symbols)
    if sizes and not _size_cancels(model, new, moves):
        names = " and ".join(sorted(map(str, sizes)))
        raise ValueError(
            f"R0 depends on the size of {names}, which the model does not fix. {ASK_FOR_STATE}"
        )
    ones = dict.fromkeys(sizes, sympy.S.One)
    new, moves = (m.xreplace(ones).applyfunc(sympy.factor) for m in (new, moves))
    return new, moves


def _susceptible(model: Model, leads: Any) -> set[sympy.Symbol]:
    """Who can be infected, leaving out those (the recovered, say) who come after the others."""
    names = {
        name
        for flow in model.flows
        if flow.infection
        for name in ([flow.source] if flow.source else map(str, flow.expression.free_symbols))
    }
    rows = [i for i, c in enumerate(model.compartments) if c in names - set(model.infected)]
    first = [i for i in rows if not any(leads[j, i] and not leads[i, j] for j in rows)]
    return {sympy.Symbol(model.compartments[i]) for i in first}


def _disease_free(model: Model) -> list[dict[sympy.Symbol, Any]]:
    """The steady states with no cases, in which a size that is left free stands for itself."""
    absent = {sympy.Symbol(name): sympy.S.Zero for name in model.infected}
    others = [x for x in map(sympy.Symbol, model.compartments) if x not in absent]
    rates = [
        0 if flow.target in model.infected else rate.xreplace(absent)  # no imported cases
        for flow, rate in zip(model.flows, model.rates, strict=True)
    ]
    slopes = [e for e in sympy.Matrix(model.stoichiometry) * sympy.Matrix(rates) if e != 0]
    found = attempt(lambda: sympy.solve(slopes, others, dict=True)) if slopes else [{}]
    if found is None:
        raise ValueError(f"The disease-free state has no formula. {ASK_FOR_STATE}")
    return [{x: x for x in others} | state | absent for state in found]


def _samples(names: tuple[str, ...], count: int) -> list[dict[sympy.Symbol, sympy.Float]]:
    """Values in general position, below 1 because some may be proportions."""
    rows = np.random.default_rng(0).uniform(0.05, 0.95, (count, len(names))) ** 2
    return [{sympy.Symbol(n): sympy.Float(v) for n, v in zip(names, r, strict=True)} for r in rows]


def _can_be_positive(model: Model, state: dict[sympy.Symbol, Any], who: set[sympy.Symbol]) -> bool:
    samples = _samples((*model.compartments, *model.parameters), 40)
    return all(any(state[x].xreplace(s).evalf().is_positive for s in samples) for x in who)


def _size_cancels(model: Model, new: sympy.Matrix, moves: sympy.Matrix) -> bool:
    """Whether two unrelated sets of sizes give the same eigenvalues."""
    setting, spectra = _samples(model.parameters, 1)[0], []
    for sizes in _samples(model.compartments, 3)[1:]:
        f, v = (np.array(m.xreplace(setting | sizes), dtype=complex) for m in (new, moves))
        spectra.append(np.abs(np.linalg.eigvals(f @ np.linalg.pinv(v))).max())
    return bool(abs(spectra[0] - spectra[1]) <= 1e-11 * spectra[0])

"""Random models, rewritten in equivalent ways, give the same answers everywhere."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pytest
import sympy

from sirlib import Flow, Model, equilibria, r0, solve
from sirlib.models.rates import parse_rate
from tests.live.figures import move, put_on, script

pytestmark = pytest.mark.slow
TIMES = np.linspace(0, 12, 7)
INCIDENCES = [
    "b*{S}*{I}/N",
    "b*{S}*{I}/1000",
    "b*{S}*({I} + 2)/N",  # with imported cases
    "b*{S}*{I}/(N + 3*{I})",
    "b*{S}*{I}*(1 - {I}/N)**2/N",
    "b*{S}*{I}*({I}/600 - 1)**2/N",
    "b*{S}*{I}*exp(-{I}/500)/N",
]


@dataclass(frozen=True)
class Case:
    """A model as plain text, its values, and what its compartments were first called."""

    flows: list
    infected: list
    params: dict
    state: dict
    names: dict

    @property
    def model(self):
        return Model([Flow(*flow) for flow in self.flows], self.infected)

    def with_rates(self, rewrite):
        return replace(self, flows=[(a, b, rewrite(rate), new) for a, b, rate, new in self.flows])

    def in_first_names(self, values):
        return {first: values[name] for first, name in self.names.items()}


def random_case(rng):
    """SIR, perhaps with a latent class, a leaky vaccine, waning, births and deaths."""
    incidence = INCIDENCES[rng.integers(len(INCIDENCES))]
    latent, vaccine, waning, births = rng.random(4) < 0.5
    first = "E" if latent else "I"
    cases = "(I + E/4)" if latent and incidence.count("{I}") == 1 else "I"
    flows = [("S", first, incidence.format(S="S", I=cases), True), ("I", "R", "g*I", False)]
    if latent:
        flows.append(("E", "I", "0.5*E", False))
    if vaccine:
        flows += [("S", "V", "0.05*S", False), ("V", "S", "w*V", False)]
        flows.append(("V", first, "(1 - e)*" + incidence.format(S="V", I=cases), True))
    if waning or not births:
        flows.append(("R", "S", "0.1*R", False))
    names = sorted({end for flow in flows for end in flow[:2]})
    if births:
        flows += [(None, "S", "m*N", False), *((x, None, f"m*{x}", False) for x in names)]
    used = {name for flow in flows for name in re.findall(r"\b[bgwem]\b", flow[2])}
    params = {name: round(rng.uniform(0.1, 0.6), 2) for name in sorted(used)}
    params["b"] *= 5
    state = dict(zip(names, 1000 * rng.dirichlet([2] * len(names)).round(3), strict=True))
    infected = ["E", "I"] if latent else ["I"]
    return Case(flows, infected, params, state, dict(zip(names, names, strict=True)))


def numbers_as_parameters(case, rng):
    params = dict(case.params)

    def named(number):
        params[name := f"k{len(params)}"] = float(number[0])
        return name

    case = case.with_rates(lambda rate: re.sub(r"(?<![\w.])\d+\.?\d*", named, rate))
    return replace(case, params=params)


def total_written_out(case, rng):
    total = f"({' + '.join(rng.permutation(list(case.state)))})"
    return case.with_rates(lambda rate: re.sub(r"\bN\b", total, rate))


def products_expanded(case, rng):
    return case.with_rates(lambda rate: str(sympy.expand(parse_rate(rate))))


def flows_split(case, rng):
    flows = [
        (source, target, f"{share}*({rate})", new)
        for source, target, rate, new in case.flows
        for share in (["1/4", "3/4"] if rng.random() < 0.6 else ["1"])
    ]
    return replace(case, flows=[flows[i] for i in rng.permutation(len(flows))])


def names_changed(case, rng):
    letters = rng.permutation(list("ABCDFGHJKLMPQUWXYZ")).tolist()
    new = dict(zip(case.state, letters, strict=False))
    new |= {name: f"{letters.pop().lower()}_{name}" for name in case.params}

    def rename(text):
        return text and re.sub(r"\w+", lambda word: new.get(word[0], word[0]), text)

    return Case(
        [(*map(rename, flow[:3]), flow[3]) for flow in case.flows],
        list(map(rename, case.infected)),
        {new[name]: value for name, value in case.params.items()},
        {new[name]: size for name, size in case.state.items()},
        {first: new[name] for first, name in case.names.items()},
    )


REWRITES = [numbers_as_parameters, total_written_out, products_expanded, flows_split, names_changed]


def spellings(seed):
    """A random model, each rewriting of it, and a few rewritings in a row."""
    rng = np.random.default_rng(seed)
    case = mixed = random_case(rng)
    for i in rng.permutation(len(REWRITES))[:3]:
        mixed = REWRITES[i](mixed, rng)
    return case, [*(rewrite(case, rng) for rewrite in REWRITES), mixed]


def answers(case):
    model, params = case.model, case.params
    run = solve(model, params, case.state, TIMES)
    try:
        basic = r0(model, params)
    except ValueError as error:  # as with mass action
        assert "depends on the size" in str(error)
        basic = -1
    return [*case.in_first_names(run).values(), r0(model, params, at=run), [basic]]


@pytest.mark.parametrize("seed", range(14))
def test_solve_and_r0(seed):
    case, others = spellings(seed)
    expected = np.concatenate(answers(case))
    for other in others:
        assert np.concatenate(answers(other)) == pytest.approx(expected, rel=1e-6), other.flows


@pytest.mark.filterwarnings("ignore:.*numerical search")
@pytest.mark.parametrize("seed", range(7))
def test_equilibria(seed):
    def feasible(case):
        points = [p for p in equilibria(case.model, case.params, total=1000) if p.feasible]
        return [x for p in points for x in (*case.in_first_names(p.state).values(), p.stable + 0)]

    case, others = spellings(seed)
    expected = feasible(case)
    assert expected
    for other in others:
        assert feasible(other) == pytest.approx(expected, rel=1e-6, abs=1e-6), other.flows


@pytest.mark.parametrize("seed", range(7))
def test_the_equations_behind_explore(browser, seed):
    case, others = spellings(seed)
    page = browser.new_page()
    for other in others:
        name = next(iter(other.params))
        arguments = {"params": other.params, "initial": other.state, "sliders": {name: (0, 9)}}
        text = script(model=other.model, times=TIMES, data=None, **arguments)
        (panel,) = move(put_on(page, text), [None])
        run = solve(case.model, case.params, case.state, panel["times"])
        found = dict(zip(other.model.compartments, np.transpose(panel["states"]), strict=True))
        for first, values in other.in_first_names(found).items():
            assert values == pytest.approx(run[first], abs=1e-2), other.flows
    page.close()

import numpy as np
import pytest
import sympy

from sirlib import Flow, Model, catalog, solve

S, I, R, beta, gamma = sympy.symbols("S I R beta gamma")


def test_equations_come_from_the_flows():
    infection = beta * S * I / (S + I + R)
    assert catalog.sir().equations == {"S": -infection, "I": infection - gamma * I, "R": gamma * I}


@pytest.mark.parametrize("name", ["lambda", "β", "E", "gamma", "pi", "True", "exp", "µ", "_0", "t"])
def test_any_name_is_a_plain_symbol(name):
    model = Model([Flow("I", None, f"{name}*I")])
    assert model.parameters == (name,)
    assert solve(model, {name: 2}, {"I": 1}, [0, 1])["I"][-1] == pytest.approx(np.exp(-2))


def test_arithmetic_is_exact_and_takes_both_power_signs():
    rate = Flow("S", "I", " 1e-3*S^2 + exp(-I)/2 + 0.1*I**2 ").expression
    assert rate == S**2 / 1000 + sympy.exp(-I) / 2 + I**2 / 10


@pytest.mark.parametrize(
    "rate",
    [
        "",
        "beta S",
        "2S",
        "S.real",
        "print(S)",
        "S[0]",
        "'a'",
        "S if I else R",
        "S # x",
        "1j",
        "1/0",
    ],
)
def test_a_rate_that_is_not_arithmetic_is_refused(rate):
    with pytest.raises(ValueError, match="The rate"):
        Flow("S", "I", rate)


@pytest.mark.parametrize("rate", ["9**9**9", "((9**99)**99)**99", "S+" * 2000 + "S"])
def test_a_rate_cannot_hang_the_parser(rate):
    with pytest.raises(ValueError, match=r"too large|characters"):
        Flow("S", "I", rate)


@pytest.mark.parametrize(
    ("declare", "message"),
    [
        (lambda: Flow("S", "S", "S"), "two different ends"),
        (lambda: Flow("N", "I", "1"), "sum of the compartments"),
        (lambda: Flow("in bed", "R", "1"), "in bed"),
        (lambda: Model([]), "list of flows"),
        (lambda: Model([Flow("S", "I", "S")], infected=["X"]), "'X'"),
        (lambda: Model([Flow("S", "I", "S", infection=True)]), "infected="),
        (lambda: catalog.sir(stages=0), "stages"),
        (lambda: catalog.sir(incidence="mass"), "mass_action"),
    ],
)
def test_a_bad_declaration_names_its_fault(declare, message):
    with pytest.raises(ValueError, match=message):
        declare()


def test_latex_reads_like_a_textbook():
    latex = catalog.sir()._repr_latex_()
    assert r"\frac{dI}{dt} &= \frac{\beta S I}{N} - \gamma I" in latex
    assert r"- \left(a + b\right)" in Model([Flow("S", None, "a + b")])._repr_latex_()

"""A line is printed as it was typed, and what is printed means what was proved."""

import random
import re

import pytest
import sympy

from sirlib.report.algebra import Notation, parse
from sirlib.report.typesetting import latex, latex_terms


@pytest.mark.parametrize(
    ("typed", "printed"),
    [
        ("1/x", r"\frac{1}{x}"),
        ("-alpha*I + beta*S*I", r"-\alpha I + \beta S I"),
        ("-a/b", r"-\frac{a}{b}"),
        ("(-a + b)/c", r"\frac{-a + b}{c}"),
        ("(alpha/beta)*ln(S)", r"\frac{\alpha}{\beta} \ln(S)"),
        ("(a + b) - (c - d)", "(a + b) - (c - d)"),
        ("2*3*(1/4)", r"2 \cdot 3 \cdot \frac{1}{4}"),
        ("0.10*x", "0.10 x"),
        ("exp(-R/rho)", r"e^{-R/\rho}"),
        ("exp(a)^2", "(e^{a})^{2}"),
        ("S_star^2 + S_oo + I_max", r"(S^{*})^{2} + S_{\infty} + I_{\mathrm{max}}"),
        ("R''(t)", "R''(t)"),
        ("Derivative(S(t), t)", r"\frac{dS(t)}{dt}"),
        ("Integral(1 - u, (u, 0, oo))", r"\int_{0}^{\infty} (1 - u) du"),
    ],
)
def test_a_line_keeps_its_order_and_brackets(typed, printed):
    assert re.sub(r"\\left|\\right", "", latex(parse(typed))).replace(r"\,", " ") == printed


def test_a_sum_can_wrap_before_each_sign():
    assert latex_terms(parse("a - (b + c) + d")) == ["a", r"{}- \left(b + c\right)", "{}+ d"]


def random_line(chance, depth):
    if not depth:
        return chance.choice("abc23")
    x, y = (random_line(chance, chance.randrange(depth)) for _ in "xy")
    x, y = (f"({z})" if chance.random() < 0.5 else z for z in (x, y))
    return chance.choice([f"{x}+{y}", f"{x}-{y}", f"{x}*{y}", f"{x}/{y}", f"-{x}", f"({x})^2"])


def read_back(text):
    """LaTeX as a person reads it: a product without a sign binds more tightly than a slash."""
    text = re.sub(r"\\left|\\right|\{\}", "", text).replace(r"\cdot", "@").replace(r"\,", "@")
    text = text.replace("}{", ")/(").replace(r"\frac", "").replace("{", "(").replace("}", ")")
    assert not re.search(r"/\w+ ?@", text)
    return sympy.sympify(text.replace("@", "*"))


def test_what_is_printed_has_the_value_of_what_was_typed():
    chance, at = random.Random(0), {"a": 5, "b": 7, "c": sympy.Rational(11, 13)}
    for _ in range(300):
        typed = random_line(chance, 4)
        value = Notation({name: str(x) for name, x in at.items()}, []).read(parse(typed))
        if value.is_finite:
            for text in (" ".join(latex_terms(parse(typed))), latex(parse(typed), small=True)):
                assert read_back(text).subs(at) == value, (typed, text)

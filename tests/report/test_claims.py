import json

import numpy as np
import pytest
import sympy

from sirlib.report import Claim, Claims, claims_table, read_claims

x, y, beta = sympy.symbols("x y beta")


@pytest.fixture
def claims():
    return Claims("paper")


@pytest.mark.parametrize(
    ("printed", "value", "verdict"),
    [
        ("3.63", 3.6286, "reproduced"),
        ("3.63", 3.6249, "close"),
        ("0.782", 0.78159, "reproduced"),
        ("0.7820", 0.78159, "close"),
        ("100", 101.1, "differs"),
        ("1.601e5", 160091, "reproduced"),
        ("2.230e-7", 2.23e-17, "differs"),
        ("-0.709", 0.709, "differs"),
        ("1", 1 + 1j, "differs"),
        ("1", np.inf, "differs"),
        (["1.0", "2.00"], [1, 2.01], "close"),
    ],
)
def test_a_number_is_judged_by_its_printed_digits(claims, printed, value, verdict):
    claims.number("n", "§1", "A number", printed, value)
    assert claims["n"].verdict == verdict


@pytest.mark.parametrize(
    ("printed", "derived"),
    [((x + y) ** 2, x**2 + 2 * x * y + y**2), (sympy.log(x / y), sympy.log(x) - sympy.log(y))],
)
def test_equal_formulas_are_reproduced(claims, printed, derived):
    claims.formula("f", "§1", "A formula", printed, derived)
    assert claims["f"].verdict == "reproduced"


def test_a_formula_that_differs_gets_a_true_counterexample(claims):
    claims.formula("f", "§1", "A matrix", sympy.diag(1, -beta), sympy.diag(1, beta**2))
    claim = claims["f"]
    value = float(claim.note.split("β = ")[1].split(",")[0])
    assert (claim.verdict, claim.printed) == ("differs", "1, 0; 0, −β")
    assert f"entry (2, 2) is {-value} as printed and {value**2:.4g} as recomputed" in claim.note


def test_a_counterexample_uses_the_values_chosen_for_it(claims):
    claims.formula("f", "§1", "A formula", x, x**2, at={x: 3})
    assert claims["f"].note == "At x = 3, it is 3 as printed and 9 as recomputed."


def test_a_difference_that_the_sample_misses_is_not_called_equal(claims):
    with pytest.raises(ValueError, match="neither prove nor refute"):
        claims.formula("f", "§1", "A formula", sympy.Max(x, 5), 5)


def test_statements_follow_their_test_and_a_second_check_replaces_the_first(claims):
    for holds, verdict in [(np.True_, "reproduced"), (False, "differs")]:
        claims.statement("s", "§1", "A statement", "always", "evidence", holds)
        assert [claim.verdict for claim in claims] == [verdict]


@pytest.mark.parametrize(
    ("check", "message"),
    [
        (lambda c: c.number("n", "", "", 3.60, 3.6), "as text"),
        (lambda c: c.number("n", "", "", "about 3", 3), "as text"),
        (lambda c: c.number("n", "", "", "3", np.nan), "NaN"),
        (lambda c: c.number("n", "", "", ["3"], [3, 4]), "1 printed numbers, 2"),
        (lambda c: c.number("Bad name", "", "", "3", 3), "no id"),
        (lambda c: c.formula("f", "", "", [x], [x, y]), "shapes"),
        (lambda c: c.formula("f", "", "", "x", x), "x"),
        (lambda c: c.statement("s", "", "", "", "evidence", "differs"), "outcome of a test"),
        (lambda c: c.statement("s", "", "", "", "", False), "counterexample"),
        (lambda c: c.unverifiable("u", "", "", "", ""), "what a check would need"),
    ],
)
def test_a_bad_check_is_refused_and_records_nothing(claims, check, message):
    with pytest.raises(ValueError, match=message):
        check(claims)
    assert len(claims) == 0


def notebook_with(path, bundle):
    path.write_text(json.dumps({"cells": [{}, {"outputs": [{"data": bundle}]}]}))
    return path


def test_claims_survive_in_a_notebook(claims, tmp_path):
    claims.number("n", "§1", "β | ρ", "1", 2)
    claims.unverifiable("u", "§2", "A figure", "a curve", "No parameters.")
    assert read_claims(notebook_with(tmp_path / "n", claims._repr_mimebundle_())) == list(claims)
    assert "[§1](n.ipynb#paper-n) | β \\| ρ." in claims_table(list(claims), "n.ipynb")
    with pytest.raises(ValueError, match="stores no claims"):
        read_claims(notebook_with(tmp_path / "n", {}))


def test_version_one_stays_readable_and_a_newer_one_is_refused(tmp_path):
    columns = "id paper where claim printed recomputed verdict note".split()  # noqa: SIM905
    stored = {"version": 1, "claims": [dict(zip(columns, "abcdefgh", strict=True))]}
    path = notebook_with(tmp_path / "n", {"application/vnd.sirlib.claims+json": stored})
    assert read_claims(path) == [Claim(*"abcdefgh")]
    notebook_with(path, {"application/vnd.sirlib.claims+json": stored | {"version": 2}})
    with pytest.raises(ValueError, match="Upgrade"):
        read_claims(path)

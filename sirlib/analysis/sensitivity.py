"""How R0 answers to a change in one parameter."""

from __future__ import annotations

import warnings
from collections.abc import Callable

import numpy as np
import sympy

from sirlib.analysis.next_generation import transitions
from sirlib.analysis.reproduction import repeat_warnings, reproduction_number
from sirlib.analysis.states import moment_value, split_time
from sirlib.arrays import Array
from sirlib.models.flows import Model
from sirlib.models.rates import names_in
from sirlib.models.values import Values, check_names, parameter_values, state_values

# A derivative from four steps to one side, right to fourth order in the step.
STEP = 1e-4
WEIGHTS = np.array([48, -36, 16, -3]) / 12
# A critical value is sought from 1e-18 to 1e18 times the given one, at ten points to a decade.
FACTORS = np.geomspace(1e-18, 1e18, 360)
HALVINGS = 50  # these bring a tenth of a decade down to the last digit of a float
MAX_CROSSINGS = 8


def elasticities(model: Model, params: Values, at: Values | None = None) -> dict[str, float]:
    r"""Give the percentage change in R0 for a 1% change in each parameter.

    Parameters
    ----------
    model : Model
        The model.
    params : mapping of str to float
        The value of each parameter, by name.
    at : mapping of str to float, optional
        A state, as for `r0`, which is held fixed. Without it, the disease-free state moves with the
        parameters.

    Returns
    -------
    dict of str to float
        The elasticity for each parameter.

    Notes
    -----
    The derivative is taken by finite differences:

    .. math:: e_p = \frac{p}{R_0} \frac{\partial R_0}{\partial p}

    Examples
    --------
    >>> from sirlib import catalog
    >>> elasticities(catalog.seir(), {"beta": 0.5, "sigma": 0.2, "gamma": 0.25})
    {'beta': 1.0, 'sigma': 0.0, 'gamma': -1.0}
    """
    repeat_warnings(model)
    values = _single(model, params, at)
    centre = reproduction_number(model, values, at)
    if centre == 0:
        raise ValueError("R0 is zero, so it has no elasticities. Use rates of infection above 0.")
    result = {}
    for name, value in values.items():
        derivatives = []
        for step in (STEP, -STEP):
            near = _curve(model, values, name, at, value * (1 + step * np.arange(1, 5)))
            if np.isfinite(near).all():  # a proportion of 1 has only one side
                derivatives.append(WEIGHTS @ (near / centre - 1) / step)
        if not derivatives or np.ptp(derivatives) > 1e-3 * (1 + abs(derivatives[0])):
            raise ValueError(
                f"R0 has a corner or a pole at this value of {name!r}, as when two strains tie, "
                "so it has no elasticity. Change the value a little."
            )
        result[name] = round(float(np.mean(derivatives)), 9) + 0.0
    return result


def critical_value(model: Model, params: Values, name: str, at: Values | None = None) -> float:
    """Find the value of one parameter at which R0 = 1, by bisection.

    Parameters
    ----------
    model : Model
        The model.
    params : mapping of str to float
        The values of the other parameters. If `name` is here too, the search is around that value.
    name : str
        The parameter to vary.
    at : mapping of str to float, optional
        A state, as for `r0`.

    Returns
    -------
    float
        The critical value. If there are several, the nearest to that in `params`, with a warning.

    Raises
    ------
    ValueError
        If R0 never crosses 1; or if `name` is a share, as c is in `1 - c*e`, and it would have to
        pass 1.

    Examples
    --------
    >>> from sirlib import catalog
    >>> critical_value(catalog.sir(), {"gamma": 0.25}, "beta")
    0.25
    """
    repeat_warnings(model)
    check_names("parameter", {name: 1}, model.parameters)
    check_names("parameter", params, model.parameters)
    values = _single(model, {name: 1.0, **params}, at)

    def curve(grid: Array) -> Array:
        return _curve(model, values, name, at, grid)

    grid = np.append(0, (values[name] or 1) * FACTORS)
    roots = _where_one(curve, grid)
    if name in _shares(model) and values[name] <= 1:
        roots, at_one = [root for root in roots if root <= 1], curve(np.ones(1))[0]
        if not roots and at_one > 1:
            raise ValueError(
                f"No share will do: {name} = 1 leaves R0 at {at_one:.4g}, and R0 crosses 1 at no "
                f"value below that. Choose another parameter, or change the others. If {name!r} "
                "is not a share, give it a value above 1 in params."
            )
    if not roots:
        seen = curve(grid)
        if np.isnan(seen).all():
            reproduction_number(model, values, at)  # raises, and gives the cause
        raise ValueError(
            f"R0 crosses 1 at no value of {name!r}: it stays between {np.nanmin(seen):.4g} and "
            f"{np.nanmax(seen):.4g}. Choose another parameter, or change the others."
        )
    if len(roots) > 1:
        warnings.warn(f"R0 = 1 at several values of {name!r}: {roots}.", stacklevel=2)
    return min(roots, key=lambda root: abs(root - values[name]))


def _factors(model: Model) -> list[list[sympy.Expr]]:
    """For each transition, the factors of its rate that hold only parameters."""
    parameters = set(model.parameters)
    rates = [sympy.Mul.make_args(sympy.factor(rate)) for rate in transitions(model).values()]
    return [[factor for factor in rate if names_in(factor) <= parameters] for rate in rates]


def _shares(model: Model) -> set[str]:
    """The parameters that a factor takes from a constant, as 1 - c*e does with c and e."""
    found = set()
    for factor in (factor for rate in _factors(model) for factor in rate):
        constant, terms = factor.as_coeff_add()
        for term in terms:
            if constant * term.as_coeff_Mul()[0] < 0:
                found |= {x.name for x in sympy.Mul.make_args(term) if x.is_Symbol}
    return found


def _where_one(curve: Callable[[Array], Array], grid: Array) -> list[float]:
    """The points at which `curve` crosses 1, by bisection between those of `grid`."""

    def crossings(points: Array) -> list[Array]:
        """The neighbours between which the curve passes 1, or stops being defined."""
        heights = curve(points)
        changes = np.diff(heights > 1) | np.diff(np.isnan(heights))
        return [points[i : i + 2] for i in np.flatnonzero(changes)]

    cells = crossings(grid)
    for _ in range(HALVINGS):
        halved = [np.array([low, (low + high) / 2, high]) for low, high in cells]
        cells = [cell for points in halved for cell in crossings(points)][:MAX_CROSSINGS]
    # Where the curve only tends to 1, or equals it throughout, rounding makes false crossings.
    roots = []
    for _, high in cells:
        here, *beside = abs(curve(high * np.array([1, 0.99, 1.01])) - 1)
        if here < 1e-9 and any(gap > 1e-10 for gap in beside):
            roots.append(float(f"{high:.14g}"))
    return roots


def _single(model: Model, params: Values, at: Values | None) -> dict[str, float]:
    """`params` as floats, once it is known that they and `at` hold no arrays."""
    theta = parameter_values(model, params)
    moment, state = split_time(model, at)
    if moment is not None:
        moment_value(model, moment)
    if state is not None:
        state_values(model, state)
    return dict(zip(model.parameters, theta, strict=True))


def _curve(model: Model, params: Values, name: str, at: Values | None, grid: Array) -> Array:
    """R0 with each of `grid` as the parameter `name`, and NaN where it is not defined."""
    try:
        return np.asarray(reproduction_number(model, {**params, name: grid}, at))
    except ValueError:
        if len(grid) == 1:
            return np.array([np.nan])
        return np.hstack([_curve(model, params, name, at, g) for g in grid[:, None]])

"""A compartmental model, declared once as a list of flows."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import sympy
from numpy.typing import NDArray

from sirlib.models.checks import infection_warnings, name_warnings, rate_warnings, total_warnings
from sirlib.models.printing import to_latex
from sirlib.models.rates import names_in, parse_rate

TOTAL = sympy.Symbol("N")


@dataclass(frozen=True)
class Flow:
    """People who move from one compartment to another.

    Parameters
    ----------
    source : str or None
        The compartment that they leave. None makes the flow a birth.
    target : str or None
        The compartment that they enter. None makes the flow a death.
    rate : str
        How many move per unit of time, in all, such as `"gamma*I"`. `N` is the number of people,
        and any name that is not a compartment is a parameter.
    infection : bool, default False
        Whether the flow makes new cases.

    Attributes
    ----------
    expression : sympy.Expr
        The rate as sympy holds it.

    Examples
    --------
    >>> Flow("S", "I", "beta*S*I/N", infection=True).expression
    I*S*beta/N
    """

    source: str | None
    target: str | None
    rate: str
    infection: bool = False
    expression: sympy.Expr = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        for end in (self.source, self.target):
            if end is not None and not (isinstance(end, str) and end.isidentifier()):
                raise ValueError(f"{end!r} cannot name a compartment. Use one word, such as 'I2'.")
            if end == TOTAL.name:
                raise ValueError("'N' is the sum of the compartments. Choose another name.")
        if self.source == self.target:
            raise ValueError(f"A flow needs two different ends, but both are {self.source!r}.")
        object.__setattr__(self, "expression", parse_rate(str(self.rate)))


class Model:
    r"""A compartmental model, declared once as a list of flows.

    In a notebook it displays as its differential equations. A declaration that looks incomplete
    draws a warning, which names the compartment or the flow.

    Parameters
    ----------
    flows : iterable of Flow
        Every way in which people move.
    infected : iterable of str, optional
        The compartments that carry the infection: the exposed, carriers, infected vectors, a
        reservoir.
    stages : mapping of str to iterable of str, optional
        One name for a chain of compartments, as in `{"I": ["I1", "I2"]}`. In a state the name fills
        the first of them, and in a trajectory it is their sum.
    time : str, optional
        The name that stands for the time in the rates, such as "t".
    people : iterable of str, optional
        The compartments that `N` adds up, where the others are counters, reservoirs or vectors. By
        default it adds up all of them.

    Attributes
    ----------
    compartments : tuple of str
        The compartments, in the order in which the flows name them.
    parameters : tuple of str
        The other names in the rates.

    Notes
    -----
    Each compartment changes by what flows in, less what flows out. With A the `stoichiometry` and f
    the `rates`:

    .. math:: \frac{dy}{dt} = A f(t, y)

    Examples
    --------
    >>> sis = Model(
    ...     [Flow("S", "I", "beta*S*I", infection=True), Flow("I", "S", "gamma*I")],
    ...     infected=["I"],
    ... )
    >>> sis.compartments, sis.parameters
    (('S', 'I'), ('beta', 'gamma'))
    >>> sis.equations["I"]
    I*S*beta - I*gamma
    """

    def __init__(
        self,
        flows: Iterable[Flow],
        infected: Iterable[str] = (),
        stages: Mapping[str, Iterable[str]] | None = None,
        *,
        time: str | None = None,
        people: Iterable[str] | None = None,
    ) -> None:
        self.flows = tuple(flows)
        if not self.flows or not all(isinstance(flow, Flow) for flow in self.flows):
            raise ValueError("A model needs a list of flows, such as [Flow('I', 'R', 'gamma*I')].")
        ends = (end for flow in self.flows for end in (flow.source, flow.target))
        self.compartments = tuple(dict.fromkeys(end for end in ends if end is not None))
        names = (n for flow in self.flows for n in sorted(names_in(flow.expression)))
        taken = {*self.compartments, TOTAL.name}
        if time is not None:
            if not (isinstance(time, str) and time.isidentifier()) or time in taken:
                raise ValueError(f"time must be an unused name, such as 't', not {time!r}.")
            taken.add(time)
        self.time = time
        self.parameters = tuple(dict.fromkeys(name for name in names if name not in taken))
        self.infected = self._known("infected", infected)
        self.stages = {name: self._known("stages", chain) for name, chain in (stages or {}).items()}
        self.people = self.compartments
        if people is not None:
            named = [people] if isinstance(people, str) else people
            self.people = self._known("people", (c for n in named for c in self.stages.get(n, [n])))
            if not self.people:
                raise ValueError("people must name a compartment, as in people=['S', 'I', 'R'].")
        for name, chain in self.stages.items():
            if not chain or name in taken or name in self.parameters:
                raise ValueError(f"stages needs an unused name and a chain; {name!r} is not that.")
        for flow in self.flows:
            if flow.infection and flow.target not in self.infected:
                raise ValueError(
                    f"The infection flow leads to {flow.target!r}, so list that in infected=[...]."
                )
        self._people_given = people is not None
        messages = [
            *name_warnings(self),
            *rate_warnings(self),
            *infection_warnings(self, relapses=False),
        ]
        if people is None:
            messages += total_warnings(self)
        for message in messages:
            warnings.warn(message, stacklevel=2)

    def _known(self, argument: str, names: Iterable[str]) -> tuple[str, ...]:
        chosen = tuple(dict.fromkeys([names] if isinstance(names, str) else names))
        for name in chosen:
            if name not in self.compartments:
                raise ValueError(
                    f"{argument} names {name!r}, which no flow enters or leaves. "
                    f"The compartments are {', '.join(self.compartments)}."
                )
        return chosen

    @cached_property
    def follows_time(self) -> bool:
        """Whether any rate holds the time.

        Examples
        --------
        >>> Model([Flow("I", "R", "k*t*I")], time="t").follows_time
        True
        """
        return any(self.time in names_in(flow.expression) for flow in self.flows)

    @cached_property
    def rates(self) -> tuple[sympy.Expr, ...]:
        """The rate of each flow, with `N` written out as the sum of the `people`.

        Examples
        --------
        >>> Model([Flow("S", "I", "beta*S*I/N")]).rates
        (I*S*beta/(I + S),)
        """
        total = sympy.Add(*map(sympy.Symbol, self.people))
        return tuple(flow.expression.xreplace({TOTAL: total}) for flow in self.flows)

    @cached_property
    def stoichiometry(self) -> NDArray[np.int64]:
        """What one event of each flow (column) adds to each compartment (row).

        Examples
        --------
        >>> Model([Flow("S", "I", "beta*S*I"), Flow("I", "R", "gamma*I")]).stoichiometry.tolist()
        [[-1, 0], [1, -1], [0, 1]]
        """
        return np.array(
            [[(f.target == c) - (f.source == c) for f in self.flows] for c in self.compartments]
        )

    @cached_property
    def equations(self) -> dict[str, sympy.Expr]:
        """The derivative of each compartment, by name, with `N` written out.

        Examples
        --------
        >>> Model([Flow("I", "R", "gamma*I")]).equations
        {'I': -I*gamma, 'R': I*gamma}
        """
        derivatives = sympy.Matrix(self.stoichiometry) * sympy.Matrix(self.rates)
        return dict(zip(self.compartments, derivatives, strict=True))

    def __repr__(self) -> str:
        arguments = [f"{list(self.flows)}", f"infected={list(self.infected)}"]
        if self.stages:
            arguments.append(f"stages={self.stages}")
        if self.time:
            arguments.append(f"time={self.time!r}")
        if self._people_given:
            arguments.append(f"people={list(self.people)}")
        return f"Model({', '.join(arguments)})"

    def _repr_latex_(self) -> str:
        rows, time = [], self.latex(sympy.Symbol(self.time or "t"))
        for name, signs in zip(self.compartments, self.stoichiometry, strict=True):
            terms = [
                f"{'+' if sign > 0 else '-'} {self.latex(flow.expression, bracket=True)}"
                for sign, flow in sorted(zip(signs, self.flows, strict=True), key=lambda p: -p[0])
                if sign
            ]
            left = rf"\frac{{d{self.latex(sympy.Symbol(name))}}}{{d{time}}}"
            rows.append(f"{left} &= {' '.join(terms).removeprefix('+ ')}")
        return r"$$\begin{aligned}" + r" \\[1ex] ".join(rows) + r"\end{aligned}$$"

    def latex(self, expression: sympy.Expr, bracket: bool = False) -> str:
        """Write an expression as LaTeX, with parameters before compartments in each product.

        Parameters
        ----------
        expression : sympy.Expr
            An expression in the model's names.
        bracket : bool, default False
            Whether to bracket a sum or a negative term, so that a sign can precede it.

        Returns
        -------
        str
            The LaTeX, without dollar signs.

        Examples
        --------
        >>> model = Model([Flow("I", "R", "k*I")])
        >>> model.latex(model.rates[0])
        'k I'
        """
        order = [*self.parameters, *filter(None, [self.time]), *self.compartments, TOTAL.name]
        text = to_latex(expression, order, self.time)
        loose = expression.is_Add or text.startswith("-")
        return rf"\left({text}\right)" if bracket and loose else text

"""A paper's claims, each with a verdict that code has computed, and the findings among them."""

from __future__ import annotations

import re
import sys
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import sympy

from sirlib.report.listings import claims_table, findings_table
from sirlib.report.records import CLAIMS_TYPE, WEIGHTS, Claim, Finding, check_findings, to_stored
from sirlib.report.tables import Markdown
from sirlib.report.verdicts import VERDICTS, as_formula, compare_number, counterexample


class Claims:
    """The claims of one paper, each with a verdict that code computes.

    In a notebook, each claim shows its verdict as it is checked. The collection displays as a
    table, which also stores the claims and findings for `read_claims` and `read_findings`.

    Parameters
    ----------
    paper : str
        A short name for the paper, with which each claim's id begins.

    Examples
    --------
    >>> claims = Claims("balkew")
    >>> claims.number("r0", "Example", "R0 of the school", "3.63", 762 / 210)
    >>> claims["r0"].id, claims["r0"].verdict
    ('balkew-r0', 'reproduced')
    """

    def __init__(self, paper: str) -> None:
        self.paper = paper
        self._claims: dict[str, Claim] = {}
        self._findings: dict[str, tuple[str, str, list[str]]] = {}  # weight, text, claims

    def number(
        self,
        name: str,
        where: str,
        claim: str,
        printed: str | Sequence[str],
        recomputed: Any,
        note: str = "",
    ) -> None:
        """Check a printed number, or several, of which the worst counts.

        It is reproduced if it is right to its last digit, and close if it is within 1%.

        Parameters
        ----------
        name : str
            A short name, of small letters, digits and hyphens. Giving it again replaces the claim.
        where : str
            The section, equation, table or figure that makes the claim.
        claim : str
            The claim in our own words, with no full stop.
        printed : str or sequence of str
            The number as text, with the digits that were printed.
        recomputed : float or array_like
            Our value.
        note : str, optional
            The cause of a difference, or another reading of the claim.

        Examples
        --------
        >>> claims = Claims("trial")
        >>> claims.number("pi", "Table 1", "The number pi", "3.15", np.pi)
        >>> claims["pi"].verdict
        'close'
        """
        texts: list[Any] = list(printed) if isinstance(printed, list | tuple) else [printed]
        values = np.atleast_1d(recomputed).tolist()
        if not texts or len(texts) != len(values):
            raise ValueError(f"{name}: {len(texts)} printed numbers, {len(values)} recomputed.")
        verdicts, shown = zip(*map(compare_number, texts, values), strict=True)
        worst = max(verdicts, key=VERDICTS.index)
        self._add(name, where, claim, ", ".join(map(str, texts)), ", ".join(shown), worst, note)

    def formula(
        self,
        name: str,
        where: str,
        claim: str,
        printed: Any,
        recomputed: Any,
        note: str = "",
        *,
        at: Mapping[sympy.Symbol, float] | None = None,
    ) -> None:
        """Check a printed formula, with every symbol taken as positive.

        Parameters
        ----------
        name : str
            A short name, of small letters, digits and hyphens. Giving it again replaces the claim.
        where : str
            The section, equation, table or figure that makes the claim.
        claim : str
            The claim in our own words, with no full stop.
        printed, recomputed : sympy.Expr, list or sympy.Matrix
            The paper's formula, and ours.
        note : str, optional
            The cause of a difference. A counterexample is added to it.
        at : mapping of sympy.Symbol to float, optional
            Values to use in the counterexample.

        Examples
        --------
        >>> claims, x = Claims("trial"), sympy.Symbol("x")
        >>> claims.formula("square", "(2)", "A square", x**2 + 1, (x + 1) ** 2, at={x: 1})
        >>> claims["square"].note
        'At x = 1, it is 2 as printed and 4 as recomputed.'
        """
        found = counterexample(printed, recomputed, at or {})
        texts = as_formula(printed), as_formula(recomputed) if found else "equal"
        verdict = "differs" if found else "reproduced"
        self._add(name, where, claim, *texts, verdict, f"{note} {found or ''}".strip())

    def statement(
        self,
        name: str,
        where: str,
        claim: str,
        printed: str,
        evidence: str,
        holds: Any,
        note: str = "",
    ) -> None:
        """Record the outcome of a test of a statement.

        Parameters
        ----------
        name : str
            A short name, of small letters, digits and hyphens. Giving it again replaces the claim.
        where : str
            The section, equation, table or figure that makes the claim.
        claim : str
            The claim in our own words, with no full stop.
        printed : str
            What the paper says.
        evidence : str
            What we found, or the counterexample.
        holds : bool
            The outcome of the test.
        note : str, optional
            The cause of a difference, or another reading of the claim.

        Examples
        --------
        >>> claims = Claims("trial")
        >>> claims.statement("grows", "§2", "Cases rise", "R₀ > 1", "R₀ = 2", 0.5 / 0.25 > 1)
        >>> claims["grows"].verdict
        'reproduced'
        """
        if not isinstance(holds, bool | np.bool_ | sympy.logic.boolalg.BooleanAtom):
            raise ValueError(f"{name}: holds must be the outcome of a test, not {holds!r}.")
        if not evidence:
            raise ValueError(f"{name}: give the evidence, or the counterexample.")
        self._add(name, where, claim, printed, evidence, "reproduced" if holds else "differs", note)

    def unverifiable(self, name: str, where: str, claim: str, printed: str, note: str) -> None:
        """Record a claim that cannot be checked.

        Parameters
        ----------
        name : str
            A short name, of small letters, digits and hyphens. Giving it again replaces the claim.
        where : str
            The section, equation, table or figure that makes the claim.
        claim : str
            The claim in our own words, with no full stop.
        printed : str
            What the paper says.
        note : str
            What a check would need.

        Examples
        --------
        >>> claims = Claims("trial")
        >>> claims.unverifiable("rate", "§4", "The fitted rate", "0.3", "The data are not given.")
        >>> claims["rate"].verdict
        'unverifiable'
        """
        if not note:
            raise ValueError(f"{name}: say in the note what a check would need.")
        self._add(name, where, claim, printed, "", "unverifiable", note)

    def finding(self, name: str, weight: str, text: str, claims: Sequence[str]) -> None:
        """Record one cause, with the claims that follow from it.

        Every claim that differs must belong to exactly one finding.

        Parameters
        ----------
        name : str
            A short name. Giving it again replaces the finding.
        weight : {"conclusion", "number", "slip"}
            What it changes: a conclusion, a number, or nothing.
        text : str
            The cause, in plain text.
        claims : sequence of str
            The names of the claims.

        Examples
        --------
        >>> claims = Claims("trial")
        >>> claims.number("pi", "Table 1", "The number pi", "3.41", np.pi)
        >>> claims.finding("digits", "slip", "Two digits have changed places.", ["pi"])
        """
        if weight not in WEIGHTS:
            raise ValueError(f"{name}: the weight is one of {', '.join(WEIGHTS)}, not {weight!r}.")
        if not text.strip():
            raise ValueError(f"{name}: say in the text what the cause is.")
        if isinstance(claims, str) or not (names := list(claims)):
            raise ValueError(f"{name}: give the names of its claims as a list, such as ['r0'].")
        if unknown := [each for each in names if each not in self._claims]:
            raise ValueError(
                f"{name}: no claim is named {', '.join(map(repr, unknown))}. Check each claim "
                f"first, and give its name without '{self.paper}-'."
            )
        self._id(name)
        self._findings[name] = (weight, " ".join(text.split()), names)

    def findings(self) -> Markdown:
        """Show the findings, weightiest first.

        Returns
        -------
        str
            A Markdown table, with links to the checks.

        Examples
        --------
        >>> Claims("trial").findings()
        'No findings.'
        """
        return findings_table(self._weighed())

    def _weighed(self) -> list[Finding]:
        """Judged only now, so that an edited cell can move a claim from one finding to another."""
        findings = [
            Finding(self._id(name), self.paper, weight, text, tuple(self[each] for each in names))
            for name, (weight, text, names) in self._findings.items()
        ]
        check_findings(findings, self)
        return sorted(findings, key=lambda finding: WEIGHTS.index(finding.weight))

    def _id(self, name: str) -> str:
        identifier = f"{self.paper}-{name}"
        if not re.fullmatch(r"[a-z][a-z0-9-]*", identifier):
            raise ValueError(f"{identifier!r} is no id. Use small letters, digits and hyphens.")
        return identifier

    def _add(self, name: str, *fields: str) -> None:
        self._claims[name] = claim = Claim(self._id(name), self.paper, *fields)
        ipython = sys.modules.get("IPython")
        if ipython and ipython.get_ipython():
            ipython.display.display(claim)

    def __getitem__(self, name: str) -> Claim:
        return self._claims[name]

    def __iter__(self) -> Iterator[Claim]:
        return iter(self._claims.values())

    def __len__(self) -> int:
        return len(self._claims)

    def __repr__(self) -> str:
        counts = Counter(claim.verdict for claim in self)
        tally = ", ".join(f"{verdict} {counts[verdict]}" for verdict in VERDICTS)
        return f"{len(self)} claims: {tally}."

    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        findings = self._weighed() if self._findings else []  # claims may stand without any
        return {
            "text/markdown": f"{self!r}\n\n{claims_table(list(self))}",
            CLAIMS_TYPE: to_stored(list(self), findings),
        }

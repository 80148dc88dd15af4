"""A paper's claims, each with a verdict that code has computed."""

import json
import re
import sys
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import sympy

from sirlib.report.tables import Markdown, escape, table
from sirlib.report.verdicts import VERDICTS, as_text, compare_number, counterexample

CLAIMS_TYPE = "application/vnd.sirlib.claims+json"


@dataclass(frozen=True)
class Claim:
    """One row of `claims.csv`. The verdict is reproduced, close, differs or unverifiable."""

    id: str
    paper: str
    where: str
    claim: str
    printed: str
    recomputed: str
    verdict: str
    note: str

    def _repr_markdown_(self) -> str:
        head = f'<a id="{self.id}"></a>**{self.verdict.capitalize()}**'
        return f"> {head} · {escape(self.where)} · {escape(self.claim)}"

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(f"{self.id}: {self.verdict}")


class Claims:
    """The claims of one paper. In a notebook, each shows its verdict as it is checked.

    Every check takes a short `name`, the place `where` the paper says it, and the `claim` in
    our words. Checking a name again replaces it. Displayed, the collection is a table that
    also stores the claims in the notebook, for `read_claims`.

    >>> claims = Claims("balkew")
    >>> claims.number("r0", "Example", "R0 of the school", "3.63", 762 / 210)
    >>> claims["r0"].id, claims["r0"].verdict
    ('balkew-r0', 'reproduced')
    """

    def __init__(self, paper: str) -> None:
        self.paper = paper
        self._claims: dict[str, Claim] = {}

    def number(
        self,
        name: str,
        where: str,
        claim: str,
        printed: str | Sequence[str],
        recomputed: Any,
        note: str = "",
    ) -> None:
        """Check one number or several, given as text with the printed digits. The worst counts."""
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
        """Check sympy expressions, lists or matrices, taking every symbol as positive.

        If they differ, the note gains a counterexample. `at` chooses values to use in it.
        """
        found = counterexample(printed, recomputed, at or {})
        texts = as_text(printed), as_text(recomputed) if found else "equal"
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
        """Record whether a statement `holds`, with the `evidence` or the counterexample."""
        if not isinstance(holds, bool | np.bool_ | sympy.logic.boolalg.BooleanAtom):
            raise ValueError(f"{name}: holds must be the outcome of a test, not {holds!r}.")
        if not evidence:
            raise ValueError(f"{name}: give the evidence, or the counterexample.")
        self._add(name, where, claim, printed, evidence, "reproduced" if holds else "differs", note)

    def unverifiable(self, name: str, where: str, claim: str, printed: str, note: str) -> None:
        """Record a claim that cannot be checked. The `note` says what the paper leaves out."""
        if not note:
            raise ValueError(f"{name}: say in the note what a check would need.")
        self._add(name, where, claim, printed, "", "unverifiable", note)

    def _add(self, name: str, *fields: str) -> None:
        identifier = f"{self.paper}-{name}"
        if not re.fullmatch(r"[a-z][a-z0-9-]*", identifier):
            raise ValueError(f"{identifier!r} is no id. Use small letters, digits and hyphens.")
        self._claims[name] = claim = Claim(identifier, self.paper, *fields)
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
        return {
            "text/markdown": f"{self!r}\n\n{claims_table(list(self))}",
            CLAIMS_TYPE: {"version": 1, "claims": [asdict(claim) for claim in self]},
        }


def claims_table(claims: Sequence[Claim], notebook: str | None = None) -> Markdown:
    """Claims as a table. With `notebook`, each place links to its check in that file."""

    def row(claim: Claim) -> dict[str, str]:
        where = escape(claim.where)
        note = f" *{escape(claim.note)}*" if claim.note else ""
        return {
            "Where": f"[{where}]({notebook}#{claim.id})" if notebook else where,
            "Claim": f"{escape(claim.claim)}.{note}",
            "Printed": claim.printed,
            "Recomputed": claim.recomputed,
            "Verdict": f"**{claim.verdict}**",
        }

    return table(list(map(row, claims)), index=False, markdown=["Where", "Claim", "Verdict"])


def read_claims(notebook: str | Path) -> list[Claim]:
    """The claims stored in a notebook's outputs, without running it."""
    cells = json.loads(Path(notebook).read_text(encoding="utf-8"))["cells"]
    bundles = (output.get("data", {}) for cell in cells for output in cell.get("outputs", []))
    stored = [bundle[CLAIMS_TYPE] for bundle in bundles if CLAIMS_TYPE in bundle]
    if not stored:
        raise ValueError(f"{notebook} stores no claims. Run it to the end and save it.")
    if stored[-1]["version"] != 1:
        raise ValueError(f"{notebook} was saved by a newer sirlib. Upgrade sirlib to read it.")
    return [Claim(**fields) for fields in stored[-1]["claims"]]

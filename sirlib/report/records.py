"""Claims and findings as records, and the form in which a notebook stores them."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from sirlib.report.tables import escape

CLAIMS_TYPE = "application/vnd.sirlib.claims+json"
WEIGHTS = ("conclusion", "number", "slip")


class Formula(str):
    """A formula as plain text, for `claims.csv`, that also carries the LaTeX of its entries."""

    rows: list[list[str]]

    def __new__(cls, text: str, rows: Iterable[list[str]] = ()) -> Formula:
        formula = super().__new__(cls, text)
        formula.rows = list(rows)
        return formula


def as_markdown(value: str, grid: bool = False) -> str:
    """A printed or recomputed value. Without `grid`, a matrix is a list that can wrap."""
    if not isinstance(value, Formula):
        return escape(str(value))
    rows = [[entry.replace("|", r"\vert ") for entry in row] for row in value.rows]
    lines = [", ".join(f"${entry}$" for entry in row) for row in rows]
    if len(rows) <= 1 or len(rows[0]) == 1:
        return "; ".join(lines)
    if not grid:
        return "; ".join(f"({line})" for line in lines)
    body = r" \\ ".join(" & ".join(row) for row in rows)
    return rf"$\begin{{bmatrix}} {body} \end{{bmatrix}}$"


@dataclass(frozen=True)
class Claim:
    """One claim with its verdict: a row of `claims.csv`.

    Parameters
    ----------
    id : str
        A lasting name, which is also the anchor of the check in its chapter.
    paper : str
        The short name of the paper.
    where : str
        The section, equation, table or figure that makes the claim.
    claim : str
        The claim in our own words, with no full stop.
    printed, recomputed : str
        The paper's value, and ours.
    verdict : {"reproduced", "close", "differs", "unverifiable"}
        The outcome of the check.
    note : str
        The cause, the counterexample, or what a check would need.

    Examples
    --------
    >>> from sirlib.report import Claims
    >>> claims = Claims("trial")
    >>> claims.number("third", "Table 1", "One third", "0.33", 1 / 3)
    >>> claims["third"].recomputed
    '0.3333'
    """

    id: str
    paper: str
    where: str
    claim: str
    printed: str
    recomputed: str
    verdict: str
    note: str

    def _repr_markdown_(self) -> str:
        head = f'<a id="{self.id}"></a>**{self.verdict.capitalize()}** · {escape(self.where)}'
        printed = as_markdown(self.printed, grid=True)
        if self.verdict == "unverifiable":
            values = f"*Printed:* {printed}. {escape(self.note)}"
        elif self.verdict == "reproduced" and self.recomputed in ("equal", self.printed):
            values = f"*Printed and found:* {printed}."
        else:
            values = f"*Printed:* {printed}. *Found:* {as_markdown(self.recomputed, grid=True)}."
        gap = "  \n> " if "bmatrix" in values else " "  # matrices stand side by side, on a new line
        return f"> {head} · {escape(self.claim)}.{gap}{values}"

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(f"{self.id}: {self.verdict}")


@dataclass(frozen=True)
class Finding:
    """One cause, with the claims that follow from it. The weight is conclusion, number or slip."""

    id: str
    paper: str
    weight: str
    finding: str
    claims: tuple[Claim, ...]


def check_findings(findings: Sequence[Finding], claims: Iterable[Claim]) -> None:
    """Refuse findings that leave out one of `claims` that differs, overlap, or rest on nothing."""
    uses = Counter(claim.id for finding in findings for claim in finding.claims)
    if twice := [name for name, count in uses.items() if count > 1]:
        raise ValueError(f"{', '.join(twice)}: listed twice. A claim belongs to one finding only.")
    if left := [claim.id for claim in claims if claim.verdict == "differs" and not uses[claim.id]]:
        raise ValueError(
            f"These claims differ but belong to no finding: {', '.join(left)}. "
            "Add each to one with `claims.finding`."
        )
    for finding in findings:
        if all(claim.verdict == "reproduced" for claim in finding.claims):
            raise ValueError(f"{finding.id} rests on nothing. List a claim that is not reproduced.")


def to_stored(claims: Sequence[Claim], findings: Sequence[Finding]) -> dict[str, Any]:
    """The output that a notebook keeps. A reader of version 1 may ignore the last two keys."""
    latex = {
        claim.id: {field: v.rows for field, v in vars(claim).items() if isinstance(v, Formula)}
        for claim in claims
    }
    return {
        "version": 1,
        "claims": [{field: str(v) for field, v in asdict(claim).items()} for claim in claims],
        "latex": {name: fields for name, fields in latex.items() if fields},
        "findings": [vars(f) | {"claims": [claim.id for claim in f.claims]} for f in findings],
    }


def read_claims(notebook: str | Path) -> list[Claim]:
    """Read the claims that a notebook has stored, without running it.

    Parameters
    ----------
    notebook : str or path
        A notebook in which a `Claims` was displayed.

    Returns
    -------
    list of Claim
        In the order in which they were checked.

    Examples
    --------
    >>> from sirlib.book import ROOT
    >>> read_claims(ROOT / "book" / "03_malaria.ipynb")[0].paper
    'adu'
    """
    return _claims(_stored(notebook))


def read_findings(notebook: str | Path) -> list[Finding]:
    """Read the findings that a notebook has stored with its claims.

    Parameters
    ----------
    notebook : str or path
        A notebook in which a `Claims` was displayed.

    Returns
    -------
    list of Finding
        Weightiest first. Each has an `id`, a `paper`, a `weight`, its text as `finding`, and a
        tuple of `claims`.

    Examples
    --------
    >>> from sirlib.book import ROOT
    >>> read_findings(ROOT / "book" / "03_malaria.ipynb")[0].weight
    'conclusion'
    """
    stored = _stored(notebook)
    claims = {claim.id: claim for claim in _claims(stored)}
    return [
        Finding(**fields | {"claims": tuple(claims[name] for name in fields["claims"])})
        for fields in stored.get("findings", [])
    ]


def _claims(stored: dict[str, Any]) -> list[Claim]:
    claims = []
    for fields in stored["claims"]:
        latex = stored.get("latex", {}).get(fields["id"], {})
        formulas = {field: Formula(fields[field], rows) for field, rows in latex.items()}
        claims.append(Claim(**fields | formulas))
    return claims


def _stored(notebook: str | Path) -> dict[str, Any]:
    cells = json.loads(Path(notebook).read_text(encoding="utf-8"))["cells"]
    bundles = (output.get("data", {}) for cell in cells for output in cell.get("outputs", []))
    stored: list[dict[str, Any]] = [b[CLAIMS_TYPE] for b in bundles if CLAIMS_TYPE in b]
    if not stored:
        raise ValueError(f"{notebook} stores no claims. Run it to the end and save it.")
    if stored[-1]["version"] != 1:
        raise ValueError(f"{notebook} was saved by a newer sirlib. Upgrade sirlib to read it.")
    return stored[-1]

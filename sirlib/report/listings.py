"""Claims and findings as tables, with links to their checks."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from sirlib.report.records import Claim, Finding, as_markdown
from sirlib.report.tables import Markdown, escape, table


def claims_table(
    claims: Sequence[Claim], notebook: str | None = None, *, findings: Sequence[Finding] = ()
) -> Markdown:
    """Show claims as a table.

    Parameters
    ----------
    claims : sequence of Claim
        The claims.
    notebook : str, optional
        The file that holds their checks. Each place then links to its check.
    findings : sequence of Finding, optional
        A claim that belongs to one of these shows its weight beside the verdict.

    Returns
    -------
    str
        Markdown, which a notebook renders.

    Examples
    --------
    >>> claim = Claim("trial-pi", "trial", "Table 1", "Pi", "3.14", "3.142", "reproduced", "")
    >>> claims_table([claim]).splitlines()[-1]
    '| Table 1 | Pi. | 3.14 | 3.142 | **reproduced** |'
    """
    weights = {claim.id: f" (**{each.weight}**)" for each in findings for claim in each.claims}

    def row(claim: Claim) -> dict[str, str]:
        note = f" *{escape(claim.note)}*" if claim.note else ""
        return {
            "Where": _link(claim, notebook) if notebook else escape(claim.where),
            "Claim": f"{escape(claim.claim)}.{note}",
            "Printed": as_markdown(claim.printed),
            "Recomputed": as_markdown(claim.recomputed),
            "Verdict": f"**{claim.verdict}**{weights.get(claim.id, '')}",
        }

    return _markdown_table(list(map(row, claims)))


def findings_table(
    findings: Sequence[Finding], notebooks: Mapping[str, str] | None = None
) -> Markdown:
    """Show findings as a table, with links to their checks.

    Parameters
    ----------
    findings : sequence of Finding
        The findings.
    notebooks : mapping of str to str, optional
        The file of each paper, if the checks are not in this notebook.

    Returns
    -------
    str
        Markdown, which a notebook renders.

    Examples
    --------
    >>> claim = Claim("trial-pi", "trial", "Table 1", "Pi", "3.41", "3.142", "differs", "")
    >>> finding = Finding("trial-digits", "trial", "slip", "Swapped digits.", (claim,))
    >>> findings_table([finding]).splitlines()[-1]
    '| **slip** | Swapped digits. | [Table 1](#trial-pi) |'
    """

    def row(finding: Finding) -> dict[str, str]:
        notebook = notebooks[finding.paper] if notebooks else ""
        paper = {"Paper": finding.paper.title()} if notebooks else {}
        return {
            "Weight": f"**{finding.weight}**",
            **paper,
            "Finding": escape(finding.finding),
            "Checks": _checks(finding.claims, notebook),
        }

    return _markdown_table(list(map(row, findings))) if findings else Markdown("No findings.")


def _checks(claims: Sequence[Claim], notebook: str) -> str:
    """A link to each claim. Those from one place are numbered, as in "§3.1: 1, 2, 3"."""
    places = []
    for where in dict.fromkeys(claim.where for claim in claims):
        here = [claim for claim in claims if claim.where == where]
        numbered = ", ".join(f"[{n}]({notebook}#{c.id})" for n, c in enumerate(here, start=1))
        places.append(f"{escape(where)}: {numbered}" if here[1:] else _link(here[0], notebook))
    return " · ".join(places)


def _link(claim: Claim, notebook: str) -> str:
    return f"[{escape(claim.where)}]({notebook}#{claim.id})"


def _markdown_table(rows: list[dict[str, str]]) -> Markdown:
    return table(rows, index=False, markdown=rows[0] if rows else ())

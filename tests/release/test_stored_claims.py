"""Claims that a release stored are read whole, and the book keeps its ids."""

from dataclasses import asdict
from pathlib import Path

import pytest

from sirlib.report import claims_table, read_claims
from tests.book.pages import CHAPTERS

RELEASE = Path(__file__).parent / "1f03b22"


def test_claims_output_of_version_1_is_read():
    claims = read_claims(RELEASE / "claims.ipynb")
    assert [c.verdict for c in claims] == ["reproduced", "close", "differs", "unverifiable"]
    # A released scorecard writes claims.csv from these fields, in this order.
    assert list(asdict(claims[1]).items()) == [
        ("id", "trial-pi"),
        ("paper", "trial"),
        ("where", "Table 1"),
        ("claim", "The number pi"),
        ("printed", "3.15"),
        ("recomputed", "3.142"),
        ("verdict", "close"),
        ("note", ""),
    ]
    assert "(chapter.ipynb#trial-square)" in claims_table(claims, "chapter.ipynb")


@pytest.mark.parametrize("release", ["1f03b22", "90c29e9"])
def test_the_book_keeps_every_released_claim_id(release):
    released = (RELEASE.parent / release / "claim_ids.txt").read_text(encoding="utf-8").split()
    assert set(released) <= {claim.id for path in CHAPTERS for claim in read_claims(path)}

"""Published outbreak files, which are kept outside the repository."""

import datetime as dt
from pathlib import Path

import numpy as np
import pytest

from sirlib import read_outbreak

FOLDER = Path(__file__).resolve().parents[3] / "shared" / "data"
pytestmark = pytest.mark.skipif(not FOLDER.is_dir(), reason="../shared/data is absent")


def test_school():
    with pytest.raises(ValueError, match="count= one of 'in_bed', 'convalescent'"):
        read_outbreak(FOLDER / "school_1978.csv", "prevalence")
    school = read_outbreak(FOLDER / "school_1978.csv", "prevalence", count="in_bed")
    assert (len(school), school.counts.max(), school.times[school.counts.argmax()]) == (14, 298, 5)


def test_eyam():
    kinds = {"S": "susceptible", "I": "prevalence", "R": "recovered"}
    parts = [read_outbreak(FOLDER / "eyam_1666.csv", kinds[name], count=name) for name in kinds]
    assert parts[0].times.tolist() == [0, 0.5, 1, 1.5, 2, 2.5, 3, 4]
    assert set(sum(part.counts for part in parts)) == {261}


def test_zika():
    zika = read_outbreak(FOLDER / "zika_girardot_2015.csv", "incidence")
    assert (len(zika), zika.counts.sum(), zika.times[-1]) == (93, 1936, 95)
    assert set(zika.times - zika.starts) == {1}


@pytest.mark.parametrize("time", ["Date", None])
def test_ebola(time):
    with pytest.warns(UserWarning, match="7 decreases"):
        ebola = read_outbreak(FOLDER / "ebola_2014.csv", "cumulative", time, "Cases_Guinea")
    assert (len(ebola), ebola.counts[0], ebola.counts[-1], ebola.times[-1]) == (93, 49, 2776, 289)


def test_austria():
    path = FOLDER / "austria_covid_2020.csv"
    with pytest.raises(ValueError, match=r"where=\{'Bundesland'"):
        read_outbreak(path, "incidence", count="AnzahlFaelle")
    tirol = read_outbreak(path, "incidence", count="AnzahlFaelle", where={"Bundesland": "Tirol"})
    assert (len(tirol), tirol.counts.sum()) == (100, 3514)


@pytest.mark.parametrize("time", [("YEAR", "WEEK"), None])
def test_ilinet(time):
    ili = read_outbreak(FOLDER / "ilinet.csv", "incidence", time, "ILITOTAL")
    assert (len(ili), ili.counts.sum(), set(np.diff(ili.times))) == (104, 99960, {7})
    assert ili.start_date == dt.date(1997, 10, 4)

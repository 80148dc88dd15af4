"""Influenza among the 763 pupils of an English boarding school in 1978."""

from __future__ import annotations

import pandas as pd

from sirlib.data.outbreak import Outbreak

_INFECTED = (1, 3, 7, 25, 72, 222, 282, 256, 233, 189, 123, 70, 25, 11, 4)
_SUSCEPTIBLE = (
    *(762, 758.99, 749.55, 721.20, 645.4, 493.48, 306.89, 171.12),
    *(99.21, 64.18, 46.51, 36.99, 31.54, 28.27, 26.23),
)


def school_table() -> pd.DataFrame:
    """Give the infected and susceptible pupils of the boarding school, by day.

    Returns
    -------
    pandas.DataFrame
        The column `I` was observed, and `S` was calculated.

    References
    ----------
    T. M. Balkew, "The SIR Model When S(t) is a Multi-Exponential Function", thesis, East Tennessee
    State University, 2010, Table 1.

    Examples
    --------
    >>> school_table().loc[6].to_dict()
    {'I': 282.0, 'S': 306.89}
    """
    return pd.DataFrame({"I": _INFECTED, "S": _SUSCEPTIBLE}).rename_axis("day")


def school_outbreak() -> Outbreak:
    """Give the boarding school's counts, ready to fit with a population of 763.

    Returns
    -------
    Outbreak
        The column `I` of `school_table`, as prevalence.

    Examples
    --------
    >>> school_outbreak()
    <Outbreak: 15 prevalence counts of 'infected pupils' from 0 to 14 days, highest 282 at 6>
    """
    days = range(len(_INFECTED))
    return Outbreak(days, _INFECTED, "prevalence", label="infected pupils", time_unit="days")

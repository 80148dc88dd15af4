"""Tell from a column's name what it may hold."""

import re
import unicodedata

TIME_WORDS = {
    "date": r"date|datum|fecha|data|timestamp",
    "hours": r"hours?",
    "days": r"days?|tag|jour|d[ií]a",
    "weeks": r"(epi|iso|mmwr|year)?weeks?|wk|woche|kw|semaine|semana",
    "months": r"months?|monat|mois|mes",
    "years": r"years?|jahr|ann[ée]e|a[ñn]o",
    "time": r"time|^t$|zeit",
}
# These count as times only in a table with no other, since they may also sit beside one.
RARER_TIME_WORDS = (
    r"biweek\w*|fortnights?|quarters?|periods?|generations?|intervals?|(time)?steps?|"
    r"times|time(point|stamp)s?|(day|week|month)(no|nr|num|number)|(sim|study)(day|week)s?"
)
START_WORDS = r"start(s|ing)?|begin(n|s|ning)?|commencing|from|anfang|d[ée]but|inicio"
CASE_WORDS = r"onset|symptoms?|illness|infection|report(ed|ing)?|of|epi|iso|mmwr|number"
MEASURES = r"\b(per|cases|count|new|total|deaths|average|\d+ \w+)\b"  # as in 'cases per day'
NOT_COUNTS = r"\b(id|index|code|fips|zip|population|row|unnamed)\b|^(no|nr|column 1|)$"
ROW_NAMES = "row names"  # our name for the column that R leaves without one


def key(name: object) -> str:
    """A name without its case, spaces, underscores and Unicode form, or a date without 0:00."""
    text = unicodedata.normalize("NFKC", str(name)).removesuffix(" 00:00:00")
    return re.sub(r"[\s_]+", "", text).casefold()


def words(name: str) -> str:
    """'reportDate (UTC)' as 'report date utc'."""
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))).lower()


def time_unit(name: str) -> str | None:
    """The kind of time that a column's name suggests. 'Cases per day' suggests none."""
    if re.search(MEASURES, plain := words(name)):
        return None
    return next((unit for unit, w in TIME_WORDS.items() if re.search(rf"\b({w})\b", plain)), None)


def may_be_time(name: str) -> bool:
    """Whether a name suggests a time, if only by a rarer word such as 'biweek'."""
    rare = re.search(rf"\b({RARER_TIME_WORDS})\b", words(name))
    return bool(time_unit(name) or (rare and not re.search(MEASURES, words(name))))


def is_case_time(name: str) -> bool:
    """Whether a name is like 'day' or 'week of onset', and not like 'days in hospital'."""
    rest = re.sub(rf"\b({CASE_WORDS})\b", "", words(name)).split()
    if not rest:
        return "onset" in words(name)
    return len(rest) == 1 and may_be_time(rest[0]) and rest[0] != "years"


def may_be_count(name: str) -> bool:
    """Whether a name suggests neither a time nor an identifier."""
    return not time_unit(name) and not re.search(NOT_COUNTS, words(name))


def is_age(name: str) -> bool:
    """Whether a column holds ages, which a line list has where a series has its counts."""
    return bool(re.fullmatch(r"(age|alter|edad|âge)( in)?( y|( years| yrs))?", words(name)))


def part_of_year(name: str) -> tuple[str, int] | None:
    """The unit that a column of biweeks or quarters has, and how many of them make a year."""
    if key(name) in ("biweek", "fortnight"):
        return "biweeks", 26
    return ("quarters", 4) if key(name) == "quarter" else None


def period_started(name: str) -> str | None:
    """The period whose first day a column's name announces, as 'week_start' does a "week".

    It is "week", "month", "other" for a name such as 'period start', "unnamed" for one such as
    'start date', and None if the name announces no start.
    """
    plain = re.sub(rf"(?<=[a-z])({START_WORDS})\b", r" \1", words(name))  # as in 'weekstart'
    rest, starts = re.subn(rf"\b({START_WORDS}|first day)\b", "", plain)
    if not starts:
        return "week" if plain in ("week of", "w c") else None
    for period in ("week", "month"):
        if re.search(rf"\b({TIME_WORDS[period + 's']}|wochen|monats)\b", rest):
            return period
    if re.search(r"\b(period|interval|fortnight|biweek|quarter|year)\b", rest):
        return "other"
    return "unnamed" if set(rest.split()) <= {"date", "day"} else None


def names_an_end(name: str) -> bool:
    """Whether a name is like 'week ending'."""
    return bool(re.search(r"\bend(s|ed|ing)?\b", words(name)))

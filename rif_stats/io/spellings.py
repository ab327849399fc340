"""The common spellings of ages, sexes and years. A parser returns None for "unknown"."""

import re
from typing import TypeAlias

from rif_stats.io.table import BadValueError

MALES, FEMALES = 1, 2
# Both ends are included. No upper end means "and over".
AgeBand: TypeAlias = tuple[int, int | None]
# An upper end such as 120 or 255 is a way of writing "and over".
OPEN_ENDED_FROM = 110
OLDEST_AGE = 125
RIF_AGE_GROUPS: tuple[AgeBand, ...] = (
    *((age, age) for age in range(5)),
    *((age, age + 4) for age in range(5, 85, 5)),
    (85, None),
)
UNKNOWN = r"(?i)|[-.?*]|#?n/?a|nan|null|n/?k|n/?s|u|unk.*|not .*|missing|unspecified"
BOTH_SEXES = r"(?i)3|[bpt]|both( sexes)?|persons?|people|all( sexes| persons| people)?|totals?|m ?[+&/] ?f"
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MALE = "m|male|males|man|men|boy|boys|masculin|masculino|homme|hommes|hombre|hombres|h|männlich|mann"
_FEMALE = (
    "f|female|females|woman|women|girl|girls|féminin|feminin|femenino|femme|femmes|mujer|mujeres|w|weiblich|frau|v"
)
_AS_TEXT = "Format the column as text, type the bands again and save it"


def parse_age(text: str) -> AgeBand | None:
    """One age in years, as (age, age), or a band."""
    if re.fullmatch(UNKNOWN, text):
        return None
    _refuse_dates(text)
    words = re.sub(
        r"(?<![a-z])(ages?d?|years?|yrs?|y|old|of|group|ans|años|jahre)(?![a-z])", " ", text.lower().replace("_", " ")
    )
    words = " ".join(re.sub("[–—−‐]", "-", words).strip(" '").split())
    band: AgeBand
    if found := re.fullmatch(r"(\d+)(?:[.,]\d+)?", words):
        band = int(found[1]), int(found[1])
    elif found := re.fullmatch(r"(\d+) ?(?:-|to|à|a|bis|\.\.| ) ?(<|under )? ?(\d+)", words):
        band = int(found[1]), int(found[3]) - bool(found[2])
    elif found := re.fullmatch(r"([\[(])(\d+), ?(\d+|inf)([\])])", words):
        band = int(found[2]) + (found[1] == "("), None if found[3] == "inf" else int(found[3]) - (found[4] == ")")
    elif found := re.fullmatch(
        r"(?:<|under|less than|lt|below) ?(\d+)|(?:<=|≤) ?(\d+)|(\d+) (?:and|or) (?:under|less)", words
    ):
        band = 0, int(found[1]) - 1 if found[1] else int(found[2] or found[3])
    elif found := re.fullmatch(
        r"(?:>=?|≥|ge|over) ?(\d+)|(\d+) ?(?:\+|-|p|pl|plus|up|(?:and|or|&)? ?(?:over|older|above|more|up)|et plus)",
        words,
    ):
        band = int(found[1] or found[2]), None
    else:
        raise BadValueError("is not an age or an age band", "Write it like 42, 40-44 or 85+")
    low, high = band
    if low == high and low in (999, 9999):
        return None
    if low > OLDEST_AGE or (high is not None and high < low):
        raise BadValueError("is not a possible age", _AS_TEXT if low > 20_000 else "Correct it")
    return low, None if high is not None and high > low and high >= OPEN_ENDED_FROM else high


def _refuse_dates(text: str) -> None:
    named = re.fullmatch(r"(?:(\d+)[-. /]+)?([a-z]{3})[a-z.]*(?:[-. /]+(\d+))?", text.lower())
    if named and named[2] in _MONTHS and (named[1] or named[3]):
        low, high = sorted((_MONTHS.index(named[2]) + 1, int(named[1] or named[3])))
        raise BadValueError(f"looks like the band {low}-{high} turned into a date by a spreadsheet", _AS_TEXT)
    if re.fullmatch(r"\d{1,4}[-./]\d{1,2}[-./]\d{1,4}([ T].*)?", text):
        raise BadValueError("looks like an age band turned into a date by a spreadsheet", _AS_TEXT)


def parse_sex(text: str) -> int | None:
    word = text.casefold().removesuffix(".0").removesuffix(".")
    if re.fullmatch(f"0?1|{_MALE}", word):
        return MALES
    if re.fullmatch(f"0?2|{_FEMALE}", word):
        return FEMALES
    if re.fullmatch(UNKNOWN, word) or word in ("0", "9", "x", "i", "other", "indeterminate"):
        return None
    raise BadValueError(
        "is not a known code for a sex", 'State the codes, like sex_codes = { male = "A", female = "B" }'
    )


def parse_wide_header(text: str) -> tuple[int | None, AgeBand | None] | None:
    """The sex and age band that a column such as `M5_9`, `females 85+` or `0-4` holds, or None if it is another."""
    words = re.sub(r"^(pop(ulation)?|persons|n|x)(?![a-z])", "", text.casefold().replace("_", " ").strip()).strip(" :")
    sex = None
    for code, pattern in ((MALES, _MALE), (FEMALES, _FEMALE)):
        marked = re.fullmatch(rf"(?:{pattern})(?![a-zä])[ :,;\-]*(.*)|(.*[\d+a-z][ :,;]|.*[\d+])(?:{pattern})", words)
        if marked and sex is None:
            sex, words = code, (marked[1] or marked[2] or "").strip(" :,;")
    if not re.search(r"\d", words):
        return (sex, None) if sex and words in ("", "total", "all", "all ages", "population", "pop") else None
    try:
        return sex, parse_age(words if sex else text if re.search(r"[a-z]{3}-\d|\d-[a-z]{3}", words) else words)
    except BadValueError as error:
        if "spreadsheet" in str(error):
            raise
        return None


def parse_year(text: str) -> int | None:
    """A year, or the year of a date. Whether the day or the month comes first does not matter."""
    if re.fullmatch(UNKNOWN, text) or text == "9999":
        return None
    found = (
        re.fullmatch(r"(\d{4})(?:[.,]0+)?", text)
        or re.fullmatch(r"(\d{4})(?:[-./]\d\d?[-./]\d\d?|[01]\d[0-3]\d|-0\d|-1[0-2])(?:[ T].*)?", text)
        or re.fullmatch(r"(?:\d\d?[-./ ]*)?(?:\d\d?[-./]|[^\W\d]{3,}[-./ ]*(?:\d\d?,? )?) ?(\d{4})(?:[ T].*)?", text)
    )
    if grouped := re.fullmatch(r"([12])[,. ](\d{3})", text):
        return int(grouped[1] + grouped[2])
    if found and 1800 <= int(found[1]) <= 2200:
        return int(found[1])
    raise BadValueError("is not a year, or a date with a four-digit year", "Write it like 1995 or 1995-03-31")

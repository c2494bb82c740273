"""The look of single cells. The patterns suit both Python's `re` and Arrow's RE2."""

import re
import unicodedata

_NAME = r"[A-Za-zÀ-ÿ]{3,10}"
_YEAR = r"(?:\d{4}|\d\d)"
WRITTEN_DATE = (
    r"\d{4}[-/.] ?\d\d?[-/.] ?\d\d?"
    rf"|\d\d?[-/.] ?\d\d?[-/.] ?{_YEAR}"
    rf"|\d\d?(?:\.|st|nd|rd|th|er)?[-/ ]?(?:de )?{_NAME}\.?[-/, ]{{0,2}}(?:de )?{_YEAR}"
    rf"|{_NAME}\.? \d\d?(?:st|nd|rd|th)?,? \d{{4}}"
    rf"|\d{{4}}[-/ ]{_NAME}[-/ ]\d\d?"
)
COMPACT_DATE = r"(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:[0-2]\d|3[01])"
COMPACT_STAMP = re.compile(rf"{COMPACT_DATE}(?:\d\d){{0,3}}")
WEEKDAY = r"(?:[A-Za-zÀ-ÿ]{2,12}\.?,? +)??"

_TAIL = r"(?:[T ,_:.-][^;|\t]*|Z|[+]\d\d:?\d\d)?"
DATED = re.compile(
    rf"(?:\d\d?:\d\d(?::\d\d)? +)?{WEEKDAY}(?:{WRITTEN_DATE}){_TAIL}"
    rf"|{COMPACT_DATE}(?:[T _:-]\d[^;|\t]*|\d{{4,6}}(?:Z|\??[+-][\d:]+))"
)
CLOCK = re.compile(r"\d\d?[ABab]?[:h]\d\d(?:[^;,|\t]*)")
DIGITS = re.compile(r"\d{4,19}(?:[.,]\d+(?:e0)?)?")  # compact or epoch stamps, serial days, years
PLAIN_NUMBER = re.compile(r"-?\d{1,7}(?:[.,]\d+(?:e0)?)?")
UNIT = r"(?:[kKMG]?[wW][hH]?|°[CF]?|%)"  # what may follow a number in its cell
NUMBER = re.compile(
    r"[-+−–(]? ?(?:\d[\d.,'’ \xa0\u202f\u2009]*|[.,]\d+)(?:[eE][-+]?\d+)?[-)]?"
    rf"(?: ?{UNIT})?"
)
POINT_ID = re.compile(  # of a metering point, such as an MPAN or an EAN, among other words
    rf"(?<![\w.,/-])(?!{COMPACT_STAMP.pattern}\b)(?=(?:[A-Z]*\d){{11}})[A-Z\d]{{11,36}}(?![\w/]|[.,-]\w)"
)

# fmt: off
_MISSING = {
    "", "na", "n/a", "n.a.", "n.a", "nan", "nat", "null", "none", "nil", "missing", "no data",
    "n/e", "n/d", "nd", "n.d.", "n.v.", "n/v", "k.a.", "n.b.", "nvt", "n.v.t.", "nc", "x", "\\n",
    "<na>", "(null)", "(blank)", "unknown", "unavailable", "undefined", "mq", "m",
}
# fmt: on


def is_missing(text: str) -> bool:
    """Empty, a usual mark for no value, or a spreadsheet's error."""
    return text.lower() in _MISSING or not text.strip("-–—.?*/_ ") or text.startswith("#")


def is_number(text: str) -> bool:
    return bool(NUMBER.fullmatch(text))


def is_dated(text: str) -> bool:
    return len(text) < 100 and bool(DATED.fullmatch(text))


def is_clock(text: str) -> bool:
    return len(text) < 50 and bool(CLOCK.fullmatch(text))


def clean(text: str) -> str:
    """Without padding, or the wrappings ="007" and '007 that keep Excel from dropping zeros."""
    if not text.isascii():  # texts that look the same are the same
        text = unicodedata.normalize("NFC", text).replace("\xa0", " ")
    text = text.strip().strip("\ufeff\u200b\0\x1a")
    if len(text) > 1 and text[-1] == '"' and text.startswith(('="', '"')):
        return text.removeprefix("=")[1:-1].strip()
    return text[1:] if text[:1] == "'" and text[1:].lstrip("-")[:1].isdecimal() else text

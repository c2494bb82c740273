"""Which column of a weather file is the air temperature, and in which unit."""

import re

import numpy as np

from ec_assets.reader.log import Log, NeedsOption, quote
from ec_assets.reader.options import how_to_set
from ec_assets.reader.readings import Floats
from ec_assets.reader.roles.settings import choose
from ec_assets.reader.table import Column, Table, matching
from ec_assets.reader.table.numbers import unit_in_cells
from ec_assets.reader.table.words import fold

_NAMED = re.compile(
    r"temperat|temp[cf]?(?![a-z])|lampotila|teplota|dry.?bulb"
    r"|^(?:t|ta|tt|tmp[cf]?|tair|t.air|t2|t.?2m|2t|tt_tu|tt_10|tt_ter|tmk|tg|tavg|tl|tre200[sh]0)(?![a-z\d])"
)
_NOT_AIR = re.compile(
    r"dew|tau|rosee|dauw|apparent|feel|gefuhl|ressenti|chill|heat|wet|feucht|soil|boden|\bsol\b|ground"
    r"|surface|skin|water|wasser|sea|indoor|innen|module|panel|max|min(?!ut)"
    r"|flag|qual|status"
)
_UNITS = {
    "0.1 °C": r"(?<!\d)0[.,]1 ?(?:[°º] ?c|deg|grad|c\b)|tenths?\b|zehntel|1/10",
    "°C": r"[°º]\s?c\b|℃|celsius|(?<![a-z])(?:deg(?:rees?)?[ _.]?|grad[ _]?)?c\W*$|^te?mpc$",
    "°F": r"[°º]\s?f\b|℉|fahrenheit|(?<![a-z])(?:deg(?:rees?)?[ _.]?)?f\W*$|^te?mpf$",
    "K": r"kelvin|(?<![a-z])(?:deg(?:rees?)?[ _.]?)?k\W*$|^tempk$",
}
_POSSIBLE = (-70, 60)  # °C


def temperature_unit(column: Column) -> str | None:
    for text in (column.name, column.note, unit_in_cells(column)):
        for unit, pattern in _UNITS.items():
            if re.search(pattern, text.lower()):
                return unit
    return None


def names_temperature(column: Column) -> bool:
    name = fold(column.name)
    return bool(_NAMED.search(name)) and not _NOT_AIR.search(name)


def find_temperature(columns: list[Column], wanted: str | None) -> Column | None:
    if wanted:
        called = matching(wanted, [column.name for column in columns]) or wanted.isdecimal()
        return choose(columns, wanted, "column") if called else None
    found = [column for column in columns if names_temperature(column)] or [
        column
        for column in columns
        if re.search("°[CF]", f"{column.name} {column.note}")
        and not _NOT_AIR.search(fold(column.name))
    ]
    for best in (
        r"temperature\W*(\(.*|\[.*)?",
        r".*(?<!\d)2.?m\b.*",
        r".*(air|luft).*|temp\W*(\(.*|\[.*)?",
    ):
        found = [c for c in found if re.fullmatch(best, c.name, re.I)] or found
    if len(found) > 1 and len({re.sub(r"[\W_].*", "", fold(c.name)) for c in found}) == 1:
        in_celsius = [column for column in found if temperature_unit(column) == "°C"]
        found = in_celsius if len(in_celsius) == 1 else found
    return found[0] if len(found) == 1 else None


def to_celsius(table: Table, column: Column, values: Floats, given: str | None, log: Log) -> Floats:
    stated = temperature_unit(column)
    if stated and given and stated != given:
        problem = f"column {quote(column.name)} is in {stated}, but the unit is set to {given}."
        raise NeedsOption(
            problem, "unit", stated.replace(" °", "").lstrip("°"), ", or remove that setting"
        )
    unit = stated or given or "°C"
    log.explain(column.name, "temperature", "is named or chosen as that", "temperature", unit)
    if not stated and not given:
        log.assume(f"Temperature is in °C. If not, set {how_to_set('unit', 'F')}.")
    zero, scale = {"°C": (0, 1), "0.1 °C": (0, 10), "°F": (32, 1.8), "K": (273.15, 1)}[unit]
    celsius = (values - zero) / scale
    impossible = (celsius < _POSSIBLE[0]) | (celsius > _POSSIBLE[1])
    if impossible.any():
        row = int(impossible.argmax())
        first = f"{values[row]:g} on {table.place(row)}"
        varied = len(np.unique(values[impossible])) > 3  # not just a logger's placeholder
        if varied or 2 * impossible.sum() > np.isfinite(values).sum():
            low, high = np.nanpercentile(values, [1, 99])
            fits = {"K": low > 200, "F": unit == "°C" and high < 125, "0.1C": high > 60}
            likely = next(filter(fits.get, fits), "C")
            problem = (
                f"column {quote(column.name)} has {first}, which is no air temperature in {unit}."
            )
            raise NeedsOption(problem, "unit", likely, " if that is its unit")
        log.warn("Impossible temperatures are read as missing.", impossible.sum(), first)
    return np.where(impossible, np.nan, celsius)

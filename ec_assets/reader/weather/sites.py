"""Weather sites: how their series are named, and which columns of a wide file are whose."""

import re
from collections.abc import Iterable

from ec_assets.errors import InputError
from ec_assets.reader.log import listing
from ec_assets.reader.table import Column
from ec_assets.reader.weather.temperature import names_temperature

_SEPARATOR = "\x1f"  # no header has it


def series_name(site: str | None, variable: str) -> str:
    """One name for a site's variable. At the site without a name, it is the variable's own."""
    return f"{site}{_SEPARATOR}{variable}" if site else variable


def site_and_variable(series: str) -> tuple[str, str]:
    site, _, variable = series.rpartition(_SEPARATOR)
    return site, variable


def sites_of(series: Iterable[str]) -> set[str]:
    return {site_and_variable(name)[0] for name in series}


def in_words(series: str) -> str:
    site, variable = site_and_variable(series)
    return f"{variable} at {site}" if site else variable


def without_unit(header: str) -> str:
    return re.sub(r"\s*[(\[][^()\[\]]*[)\]]$", "", header) or header


def series_by_header(columns: list[Column]) -> list[str]:
    """The series of each column, in a file that has its stations side by side.

    Either each header is a station, and its values are temperatures. Or each names a variable and
    a station, which is what tells the headers of the temperatures apart.
    """
    headers = [without_unit(column.name) for column in columns]
    words = [re.findall(r"[^\s_:/.]+", header) for header in headers]
    warm = [at for at, column in enumerate(columns) if names_temperature(column)]
    if not warm:
        names = [series_name(header, "temperature") for header in headers]
    else:
        shared = set.intersection(*(set(words[at]) for at in warm))
        stations = [[word for word in words[at] if word not in shared] for at in warm]
        names = []
        for at, own in enumerate(words):
            site = max((one for one in stations if set(one) <= set(own)), key=len, default=[])
            rest = "_".join(word for word in own if word not in site)
            names.append(series_name("_".join(site), "temperature" if at in warm else rest))
    if len(set(names)) < len(names) or not all(all(site_and_variable(name)) for name in names):
        raise InputError(
            f"by_station is set, but the headers {listing(headers)} do not each name a station. "
            'Write them like "north" or "temperature_north", or add a column "station". For a file '
            'of one place, set site = "NAME" instead.'
        )
    return names

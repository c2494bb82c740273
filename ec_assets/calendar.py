"""Days clustered into working days and days off."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection
from datetime import date
from functools import cache

import holidays
import pandas as pd

from ec_assets.clock import days_between
from ec_assets.errors import InputError

WORKING_DAY, DAY_OFF = "working_day", "day_off"
MOST = 2 / 3  # of a country's subdivisions

_KEPT_CATEGORIES = ("public", "de_facto")
_OF_ONE_YEAR = re.compile(r" \(estimated\)|, estimated| \(substituted from [^)]*\)")


def public_holidays(region: str | None) -> holidays.HolidayBase:
    """The holidays of a country ("CH") or subdivision ("CH-VD"); none without a region."""
    if region is None:
        return holidays.HolidayBase()
    country, _, subdivision = region.partition("-")
    supported = holidays.list_supported_countries()
    if country not in supported:
        raise InputError(f'unknown country "{country}"; use an ISO code, as in "CH" or "CH-VD"')
    offered = holidays.country_holidays(country).supported_categories
    categories = tuple(name for name in _KEPT_CATEGORIES if name in offered)
    try:
        # A fixed language keeps the names independent of the machine's locale.
        return holidays.country_holidays(
            country, subdiv=subdivision or None, language="en_US", categories=categories
        )
    except NotImplementedError:
        choices = ", ".join(f"{country}-{name}" for name in supported[country])
        raise InputError(
            f'unknown region "{region}"; use "{country}" or one of {choices}'
        ) from None


def build_calendar(
    first: date, last: date, region: str | None, extra: Collection[date] = ()
) -> pd.DataFrame:
    """One row a day, with `date`, `cluster`, `holiday` (true or false), `holiday_name` and:

    weekend         a day of the region's weekend, unless it is an official working day
    holiday_share   1 on a holiday, else the share of the country's subdivisions that have one
    occasion        the name that a holiday, also one of some subdivisions, has in every year
    """
    public, rows = public_holidays(region), []
    for day in days_between(first, last):
        name = public.get(day) or ("Extra holiday" if day in extra else None)
        weekend = public.is_weekend(day) and day not in public.weekend_workdays
        partial = _partial_holidays(region, day.year).get(day, (0.0, None))
        share, occasion = (1.0, _occasion(name)) if name else partial
        cluster = DAY_OFF if name or weekend else WORKING_DAY
        rows.append((day, cluster, bool(name), name, weekend, share, occasion))
    columns = ["date", "cluster", "holiday", "holiday_name", "weekend", "holiday_share", "occasion"]
    occasions = pd.Series([row[-1] for row in rows], dtype=object)  # keeps None from becoming NaN
    return pd.DataFrame(rows, columns=columns).assign(occasion=occasions)


def subdivision_advice(region: str | None, year: int) -> str | None:
    """A warning, where a country's code lacks holidays that most of its subdivisions have."""
    days = build_calendar(date(year, 1, 1), date(year, 12, 31), region)
    lacking = days[(days["cluster"] == WORKING_DAY) & (days["holiday_share"] >= MOST)]
    if lacking.empty:
        return None
    return (
        f'holidays = "{region}" lacks {", ".join(lacking["occasion"].unique())}, which most of '
        f"the country has off. If the load lies in one part of it, use one of "
        f"{', '.join(_subdivisions(region))}."
    )


def _subdivisions(region: str | None) -> list[str]:
    """Those of a bare country code. Names longer than ISO's are of cities and school zones."""
    names = holidays.list_supported_countries().get(region, []) if region else []
    return [f"{region}-{name}" for name in names if len(name) <= 3]


@cache
def _partial_holidays(region: str | None, year: int) -> dict[date, tuple[float, str]]:
    """The share of the subdivisions that have a holiday on a day, and its commonest name."""
    parts, names = _subdivisions(region), defaultdict(list)
    for part in map(public_holidays, parts):
        part.get(date(year, 1, 1))  # a look-up fills in its year
        for day, name in part.items():
            names[day].append(_occasion(name))
    return {
        day: (len(found) / len(parts), Counter(found).most_common(1)[0][0])
        for day, found in names.items()
    }


def _occasion(names: str) -> str:
    """A day off in lieu keeps its "(observed)", as it is not spent like the holiday itself."""
    return min(_OF_ONE_YEAR.sub("", names).split("; "), key=lambda name: "(" in name)

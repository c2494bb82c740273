"""Days clustered into working days and days off."""

from collections.abc import Collection
from datetime import date

import holidays
import pandas as pd

from ec_assets.clock import days_between
from ec_assets.errors import InputError

WORKING_DAY, DAY_OFF = "working_day", "day_off"


def public_holidays(region: str | None) -> holidays.HolidayBase:
    """The holidays of a country ("CH") or subdivision ("CH-VD"); none without a region."""
    if region is None:
        return holidays.HolidayBase()
    country, _, subdivision = region.partition("-")
    supported = holidays.list_supported_countries()
    if country not in supported:
        raise InputError(f'unknown country "{country}"; use an ISO code, as in "CH" or "CH-VD"')
    try:
        # A fixed language keeps the names independent of the machine's locale.
        return holidays.country_holidays(country, subdiv=subdivision or None, language="en_US")
    except NotImplementedError:
        choices = ", ".join(f"{country}-{name}" for name in supported[country])
        raise InputError(
            f'unknown region "{region}"; use "{country}" or one of {choices}'
        ) from None


def build_calendar(
    first: date, last: date, region: str | None, extra: Collection[date] = ()
) -> pd.DataFrame:
    """One row a day: `date`, `cluster`, `holiday` (true or false) and `holiday_name`."""
    public = public_holidays(region)
    days = days_between(first, last)
    names = [public.get(day) or ("Extra holiday" if day in extra else None) for day in days]
    off = [bool(name) or public.is_weekend(day) for day, name in zip(days, names, strict=True)]
    return pd.DataFrame(
        {
            "date": days,
            "cluster": [DAY_OFF if is_off else WORKING_DAY for is_off in off],
            "holiday": [name is not None for name in names],
            "holiday_name": names,
        }
    )

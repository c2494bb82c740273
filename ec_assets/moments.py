"""The moment and the horizon of a rolling forecast, as users give them."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from ec_assets.clock import Clock
from ec_assets.errors import InputError
from ec_assets.models.settings import format_duration, parse_duration

MAX_HORIZON = timedelta(days=7)


def parse_as_of(value: object, clock: Clock, place: str) -> datetime:
    """In UTC. A time without an offset is on the project's clock."""
    if value == "now":
        return datetime.now(UTC).replace(microsecond=0)
    try:
        moment = datetime.fromisoformat(str(value).strip())
    except ValueError:
        moment = datetime.min
    if not 1970 < moment.year < 2200:
        raise InputError(
            f'{place}: "{value}" is not a time; write it as "2024-12-31 14:00", or use "now".'
        )
    if moment.tzinfo:
        return moment.astimezone(UTC).replace(microsecond=0)
    zone = ZoneInfo(clock.timezone)
    first, second = (moment.replace(tzinfo=zone, fold=fold) for fold in (0, 1))
    if first.timestamp() > second.timestamp():
        raise InputError(
            f'{place}: "{value}" does not exist in {zone}, as the clocks skip it. '
            "Choose a time before or after the change."
        )
    if first.timestamp() < second.timestamp():
        choices = " or ".join(one.isoformat(timespec="minutes") for one in (first, second))
        raise InputError(
            f'{place}: "{value}" comes twice in {zone}, as the clocks go back. Write {choices}.'
        )
    return first.astimezone(UTC).replace(microsecond=0)


def parse_horizon(value: object, clock: Clock, place: str) -> timedelta:
    try:
        horizon = value if isinstance(value, timedelta) else parse_duration(value)
    except ValueError as error:
        raise InputError(f"{place}: {error}.") from None
    if not clock.step <= horizon <= MAX_HORIZON:
        shortest, longest = map(format_duration, (clock.step, MAX_HORIZON))
        raise InputError(
            f'{place}: "{value}" is out of range; use a horizon from "{shortest}" to "{longest}".'
        )
    return horizon

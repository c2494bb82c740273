"""What a forecast has to work with: how late the readings are, and which weather is known."""

from typing import NamedTuple

import numpy as np

from ec_assets.models.history import History
from ec_assets.models.smoothing import HOURS, Horizon

REFIT_DAYS = 14
LATE_HOURS = 3  # a shorter silence is bridged like any gap
MIN_WEATHER_SHARE = 0.75


class Situation(NamedTuple):
    """A fit replays the whole history in one situation, so its errors are those to expect in it."""

    horizon: Horizon
    weather: list[str]
    rescaled: int  # the ordinal of the day before which the load is restated, if that is recent


def situation(history: History, days_ago: int = 0) -> Situation:
    """The situation at the history's cutoff, or at an earlier one."""
    slots = history.slots
    known = np.isfinite(history.load.ravel()[: history.cutoff - days_ago * slots])[::-1]
    silence = int(known.argmax())
    late = silence if silence > LATE_HOURS * slots / HOURS else 0
    weather = [
        name
        for name, values in history.weather.items()
        if np.isfinite(values[history.row - days_ago]).mean() >= MIN_WEATHER_SHARE
    ]
    rescaled = history.rescaled.toordinal() if history.rescaled else 0
    # Counted in whole refit periods, so that it does not expire between two fits.
    period = (history.day.toordinal() - days_ago - 1 - history.refit_offset) // REFIT_DAYS
    rescaled *= period - rescaled // REFIT_DAYS < 4
    return Situation(Horizon(slots, slots - history.cutoff_slot + late), weather, rescaled)

"""Lagged copies of a history's tables. Lags count slots, so they follow the local clock."""

from datetime import timedelta
from typing import NamedTuple

import numpy as np

from ec_assets.clock import DAY
from ec_assets.models.base import ERROR_DAYS
from ec_assets.models.history import Array, History
from ec_assets.models.settings import format_duration


class Variable(NamedTuple):
    column: str | None  # of the weather; None for the load
    lag: timedelta = timedelta()  # negative looks ahead

    @property
    def name(self) -> str:
        """As in "load", "load-7d" or "temperature+3h"."""
        shift = ("-" if self.lag > timedelta() else "+") + format_duration(abs(self.lag))
        return (self.column or "load") + (shift if self.lag else "")

    def steps(self, history: History) -> int:
        return self.lag * history.slots // DAY

    def table(self, history: History) -> Array:
        """Its value for each (row, slot) of the history; NaN where it is not known."""
        source = history.load if self.column is None else history.weather.get(self.column)
        table = np.full(history.load.size, np.nan)
        steps = self.steps(history)
        if source is not None and (size := table.size - abs(steps)) > 0:
            table[max(steps, 0) :][:size] = source.ravel()[max(-steps, 0) :][:size]
        return table.reshape(history.load.shape)


LOAD = Variable(None)
LAST_WEEK = Variable(None, 7 * DAY)
TEMPERATURE = Variable("temperature")


def error_table(errors: Array, history: History) -> Array:
    """A fit's "errors", cut from a table with the rows of `history`."""
    return errors[: history.row - 1][-ERROR_DAYS:].astype(np.float32)

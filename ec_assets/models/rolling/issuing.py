"""Issue a node's forecast at any moment. Like a day-ahead one, it always answers and says how."""

from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ec_assets.clock import DAY, Clock, Grid, days_between
from ec_assets.models.base import Fit, TooLittleData
from ec_assets.models.forecasting import SIZE_DAYS, Forecast, assessed, with_sites
from ec_assets.models.history import Array, History, NodeData
from ec_assets.models.review import review_of
from ec_assets.models.rolling.model import RollingModel

MODEL_NAME = "ec-auto"
# Of the error without any weather forecast, the share that a forecast adds with each day of lead.
WEATHER_DECAY = 0.08


@dataclass(frozen=True)
class Issue:
    """The steps that begin at `as_of` or later, and less than `horizon` after it."""

    clock: Clock
    as_of: datetime
    horizon: timedelta

    @property
    def moment(self) -> float:
        return self.as_of.timestamp()

    @cached_property
    def today(self) -> date:
        return self.clock.day_of(self.moment)

    @property
    def day_ahead(self) -> date:
        """The delivery day of the last cutoff."""
        return self.today + DAY * (self.clock.cutoff(self.today + DAY).timestamp() <= self.moment)

    @cached_property
    def known_slots(self) -> int:
        """How many of today's slots are over. In a repeated hour, that takes both passes."""
        grid = self.clock.grid(self.today)
        return int(grid.slot[grid.start + self.clock.step_seconds > self.moment].min())

    @cached_property
    def days(self) -> list[date]:
        end = self.clock.day_of(self.moment + self.horizon.total_seconds())
        return [day for day in days_between(self.today, end) if len(self.steps(day).start)]

    def steps(self, day: date) -> Grid:
        grid = self.clock.grid(day)
        lead = grid.start - self.moment
        inside = (lead >= 0) & (lead < self.horizon.total_seconds())
        return Grid(grid.start[inside], grid.row[inside], grid.slot[inside], grid.shape)


def issue_from(model: RollingModel, fit: Fit, node_data: NodeData, issue: Issue) -> list[Forecast]:
    """A forecast of all slots for each of the issue's days; only those of its steps are meant.

    The node's weather is to be the latest that was known at the moment of issue.
    """
    ahead = max((issue.days[-1] - issue.day_ahead).days, 0) + 1
    seen = review_of(node_data.view(issue.day_ahead, model.lookback_days, ahead, issue.moment))
    unweathered = replace(node_data, weather={}, sites={})
    now = unweathered.view(issue.today + DAY, 2 * SIZE_DAYS, cutoff_slot=issue.known_slots)
    seen = with_sites(seen, fit)
    history, answers = seen.history, None
    try:
        if fit:
            answers = model.predict_from(fit, history, now, _weather_doubt(node_data, history))
    except (TooLittleData, np.linalg.LinAlgError):
        pass
    seen, forecasts = replace(seen, measured=now), []
    for day in issue.days:
        row = (day - history.day).days
        answer = answers[row + 1] if answers else None
        forecasts.append(
            assessed(model, fit, node_data, seen, answer, history.row + row, issue.steps(day).slot)
        )
    return forecasts


def _weather_doubt(node_data: NodeData, history: History) -> dict[str, Array]:
    """All of a variable's effect where it is missing, and a growing part of a forecast one's."""
    days_on, doubt = np.arange(len(history.load)) - history.row, {}
    for name in node_data.variables:
        values = history.weather.get(name, np.full(history.load.shape, np.nan))
        missing: NDArray = np.isnan(values).mean(axis=1) * (days_on >= -1)
        is_forecast = history.is_forecast.get(name, False)
        doubt[name] = np.maximum(missing, is_forecast * WEATHER_DECAY * days_on.clip(0))
    return doubt

"""What every model provides."""

import hashlib
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from ec_assets.models.history import Array, History
from ec_assets.models.notices import Notice

LEVELS = np.arange(1, 100) / 100
QUANTILE_COLUMNS = [f"q{percent:02d}" for percent in range(1, 100)]

# Plain arrays, so that a fit can be cached without pickling. Every fit has "errors": the model's
# past day-ahead errors (outcome - forecast) as a (days, slots) float32 table of at most ERROR_DAYS
# rows, NaN where unknown, whose last row is two days before the tuning day. They give the
# dependence between nodes and steps, so a model may divide them by their expected size.
Fit = dict[str, np.ndarray]
ERROR_DAYS = 364


class TooLittleData(Exception):
    """The model cannot be fitted or applied here; the fallback profile answers instead."""


@dataclass(frozen=True)
class Distribution:
    quantiles: Array  # (slots, 99), finite and never crossing
    mean: Array  # (slots,)
    notices: tuple[Notice, ...] = ()


class SimilarDay(NamedTuple):
    day: date
    mean: float
    peak: float


class Explanation(NamedTuple):
    """(slots,) parts of a forecast's mean. What they leave of it is due to the recent load."""

    usual_day: Array
    calendar: Array
    weather: dict[str, Array]
    similar_days: list[SimilarDay]  # the most similar first


class Bandwidth(NamedTuple):
    slot: int | None  # None if one set serves the day
    variable: str
    bandwidth: float


class Model(Protocol):
    """A stateless, picklable forecaster: each result depends on the arguments alone."""

    @property
    def lookback_days(self) -> int:
        """How far back its histories reach."""

    def weather_columns(self, available: list[str]) -> list[str]:
        """The weather variables it uses, given those of the project."""

    def tuning_day(self, history: History) -> date:
        """The day, at most MAX_REFIT_DAYS before `history.day`, whose fit serves this one."""

    def fit(self, history: History) -> Fit:
        """Do the slow work, on the history of a tuning day."""

    def bandwidths(self, fit: Fit, history: History) -> list[Bandwidth]:
        """The kernel bandwidths that `predict` uses for this day."""

    def predict(self, fit: Fit, history: History, rng: np.random.Generator) -> Distribution:
        """The distribution of every slot of `history.day`."""


@runtime_checkable
class FullModel(Protocol):
    """A model that can do more than it must."""

    def predict_days(self, fit: Fit, histories: list[History]) -> list[Distribution | None]:
        """What `predict` gives for each of these days in order, for less; None where it cannot."""

    def bandwidths(self, fit: Fit, history: History | None = None) -> list[Bandwidth]: ...

    def explain(self, fit: Fit, history: History) -> Explanation: ...


MAX_REFIT_DAYS = 56


def refit_offset(node: str) -> int:
    """Spreads a grid's refits evenly over the days."""
    return int.from_bytes(hashlib.sha256(node.encode()).digest()[:4]) % MAX_REFIT_DAYS


def scheduled_day(history: History, every: int) -> date:
    """The latest day of the node's fixed calendar with a period of `every` days (7, 14, 28 or 56).

    A young node is refitted more often, down to daily, so that a fit never misses much of its data.
    A day on which the history was revised is a tuning day too.
    """
    ordinal = history.day.toordinal()
    while every >= 7:
        day = date.fromordinal(ordinal - (ordinal - 1 - history.refit_offset) % every)
        if history.known_days(before=day) >= 3 * every:
            return max(day, history.revised or day)
        every //= 2
    return history.day

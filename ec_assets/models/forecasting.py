"""Run any model for a day: it always answers, and says how."""

import hashlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from ec_assets.clock import DAY
from ec_assets.errors import InputError
from ec_assets.models.base import Bandwidth, Distribution, Fit, Model, TooLittleData
from ec_assets.models.fallback import fallback_profile
from ec_assets.models.history import Array, History, Record

SHORT_HISTORY_DAYS = 28
STALE_DAYS = 3 / 24
MAX_DAYS_BEYOND_DATA = 14
INACTIVE_DAYS = 28  # a meter silent for longer no longer counts in sums


@dataclass(frozen=True)
class Forecast:
    quantiles: Array  # (slots, 99)
    mean: Array  # (slots,)
    marks: tuple[str, ...]  # what was amiss

    @property
    def quality(self) -> str:
        return ",".join(self.marks) or "ok"

    def marked(self, *marks: str) -> "Forecast":
        return replace(self, marks=tuple(dict.fromkeys([*self.marks, *marks])))


def forecastable(first: date, last: date) -> tuple[date, date]:
    """The first and last day to forecast from readings that run from `first` to `last`."""
    return first + 2 * DAY, last + MAX_DAYS_BEYOND_DATA * DAY


def check_within_data(days: list[date], first: date, last: date, place: str) -> None:
    earliest, latest = forecastable(first, last)
    for day in (days[0], days[-1]):
        if not earliest <= day <= latest:
            raise InputError(
                f"{day} is outside the data: the readings in {place} run from {first} to {last}. "
                f"Choose days from {earliest} to {latest}, or add readings."
            )


def seeded(*key: object) -> np.random.Generator:
    """A generator that depends on the key alone, in any process."""
    digest = hashlib.sha256("\0".join(map(str, key)).encode()).digest()
    return np.random.default_rng(int.from_bytes(digest[:16]))


def try_fit(model: Model, history: History) -> Fit:
    """The model's fit, or an empty one where the data do not allow it."""
    if history.known_days() == 0:
        return {}
    try:
        return model.fit(history)
    except (TooLittleData, np.linalg.LinAlgError):
        return {}


def try_bandwidths(model: Model, fit: Fit, history: History) -> list[Bandwidth]:
    try:
        return model.bandwidths(fit, history) if fit else []
    except TooLittleData:
        return []


def issue(
    model: Model, fit: Fit, history: History, weather: list[str], rng: np.random.Generator
) -> Forecast:
    """Forecast `history.day`. `weather` names the variables that the project has."""
    silent = history.silent_days()
    answer = _try_predict(model, fit, history, rng) if fit and silent <= INACTIVE_DAYS else None
    marks = {
        "short_history": history.known_days() < SHORT_HISTORY_DAYS,
        "stale": silent > STALE_DAYS,
        "missing_weather": any(
            name not in history.weather or np.isnan(history.weather[name][history.row]).mean() > 0.1
            for name in model.weather_columns(weather)
        ),
        "fallback": answer is None,
        "inactive": silent > INACTIVE_DAYS,
    }
    answer = answer or fallback_profile(history)
    return Forecast(answer.quantiles, answer.mean, tuple(mark for mark in marks if marks[mark]))


def _try_predict(
    model: Model, fit: Fit, history: History, rng: np.random.Generator
) -> Distribution | None:
    try:
        answer = model.predict(fit, history, rng)
    except (TooLittleData, np.linalg.LinAlgError):
        return None
    return (
        answer if np.isfinite(answer.quantiles).all() and np.isfinite(answer.mean).all() else None
    )


def forecast_days(
    model: Model, record: Record, days: Iterable[date], seed: tuple[str, ...] = ()
) -> Iterator[Forecast]:
    """Forecast each day in memory, fitting once for each tuning day."""
    fits: dict[date, Fit] = {}
    for day in days:
        history = record.view(day, model.lookback_days)
        tuning_day = model.tuning_day(history)
        if tuning_day not in fits:
            fits[tuning_day] = try_fit(model, record.view(tuning_day, model.lookback_days))
        yield issue(model, fits[tuning_day], history, list(record.weather), seeded(*seed, day))

"""Run any model for a day: it always answers, and says how."""

import hashlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
from numpy.typing import NDArray

from ec_assets.clock import DAY
from ec_assets.errors import InputError
from ec_assets.models.base import LEVELS, Bandwidth, Distribution, Fit, Model, TooLittleData
from ec_assets.models.fallback import fallback_profile
from ec_assets.models.history import Array, History, NodeData
from ec_assets.models.notices import Kind, Notice
from ec_assets.models.review import Review, review

SHORT_HISTORY_DAYS = 28
STALE_DAYS = 3 / 24
DELIVERY_DAYS = 10 / 24  # by which a feed that brings yesterday each morning trails the cutoff
LATE_DAYS = 3  # a longer silence is hardly a feed's usual delay
SIZE_DAYS = 45
MAX_DAYS_BEYOND_DATA = 14
INACTIVE_DAYS = 28  # a meter silent for longer no longer counts in sums


@dataclass(frozen=True)
class Forecast:
    quantiles: Array  # (slots, 99)
    mean: Array  # (slots,)
    marks: tuple[str, ...]  # what was amiss
    notices: tuple[Notice, ...] = ()
    size: float = 0.0  # the mean absolute load of the last weeks, by which it weighs in a sum
    silent_days: float = 0.0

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


def history_for(model: Model, node_data: NodeData, day: date) -> History:
    return review(node_data, day, model.lookback_days).history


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
    model: Model, fit: Fit, node_data: NodeData, seen: Review, rng: np.random.Generator
) -> Forecast:
    """Forecast the day of `seen`, a review of the node's data."""
    try:
        answer = model.predict(fit, seen.history, rng) if fit else None
    except (TooLittleData, np.linalg.LinAlgError):
        answer = None
    return assessed(model, node_data, seen, answer, seen.history.row)


def assessed(
    model: Model,
    node_data: NodeData,
    seen: Review,
    answer: Distribution | None,
    row: int,
    slots: NDArray[np.integer] | slice = slice(None),
) -> Forecast:
    """The model's answer for these slots of a row, or a profile in its place, with its marks."""
    history, silent = seen.history, seen.measured.silent_days()
    if silent > INACTIVE_DAYS or not (
        answer and np.isfinite(answer.quantiles.sum() + answer.mean.sum())
    ):
        answer = None
    used = model.weather_columns(list(node_data.weather))
    notices = [n for n in seen.notices if n.kind != "weather" or n.others[0] in used]
    notices += [*(answer.notices if answer else ()), *_lateness(seen.measured)]
    if any(notice.kind in ("step", "excursion") for notice in notices):
        notices = [notice for notice in notices if notice.kind != "shift"]
    ongoing = {notice.kind for notice in notices if notice.last in (None, history.day)}
    marks = {
        "short_history": history.known_days() < SHORT_HISTORY_DAYS,
        "stale": bool(ongoing & {"late", "silent"}) or silent > INACTIVE_DAYS,
        "changed": bool(ongoing & {"excursion", "step", "shift"}) and silent <= INACTIVE_DAYS,
        "implausible_weather": "weather" in ongoing,
        "missing_weather": any(
            name not in history.weather or np.isnan(history.weather[name][row, slots]).mean() > 0.1
            for name in used
        ),
        "fallback": answer is None,
        "inactive": silent > INACTIVE_DAYS,
    }
    answer = answer or fallback_profile(history, row)
    if seen.rival:
        answer = _mixture(answer, fallback_profile(seen.rival.history, row), seen.rival.weight)
    if np.isfinite(node_data.bounds).any():
        bounded = answer.quantiles.clip(*node_data.bounds)
        mean = answer.mean + (bounded - answer.quantiles).mean(axis=1)
        answer = Distribution(bounded, mean.clip(*node_data.bounds))
        notices = [notice for notice in notices if notice.kind not in ("floor", "ceiling")]
    recent = np.abs(seen.measured.load[-SIZE_DAYS:])
    return Forecast(
        answer.quantiles,
        answer.mean,
        tuple(mark for mark in marks if marks[mark]),
        tuple(notices),
        size=float(recent[np.isfinite(recent)].mean()) if np.isfinite(recent).any() else 0.0,
        silent_days=silent,
    )


def _lateness(history: History) -> list[Notice]:
    """Readings that trail the cutoff by more than their delay, or than a daily delivery does."""
    silent = history.silent_days()
    if not STALE_DAYS + history.delay / history.slots < silent <= 2 * INACTIVE_DAYS:
        return []
    end = history.cutoff - round(silent * history.slots)
    midnight = (history.row - 1) * history.slots
    if end == midnight or (end > midnight and silent <= DELIVERY_DAYS):
        return []
    kind: Kind = "late" if silent - history.delay / history.slots <= LATE_DAYS else "silent"
    return [Notice(kind, history.date_of((end - 1) // history.slots), None, 24 * silent)]


def _mixture(first: Distribution, second: Distribution, weight: float) -> Distribution:
    """The distribution of a draw from `second` with this chance, and else from `first`."""
    values = np.hstack([first.quantiles, second.quantiles])
    order = np.argsort(values, kind="stable")
    shares = np.repeat([1 - weight, weight], len(LEVELS))[order]
    levels = (np.cumsum(shares, axis=1) + (1 - shares) / 2) / (len(LEVELS) + 1)
    pairs = zip(levels, np.take_along_axis(values, order, axis=1), strict=True)
    quantiles = np.array([np.interp(LEVELS, *pair) for pair in pairs])
    return Distribution(quantiles, first.mean + weight * (second.mean - first.mean))


def forecast_days(
    model: Model, node_data: NodeData, days: Iterable[date], seed: tuple[str, ...] = ()
) -> Iterator[Forecast]:
    """Forecast each day in memory, fitting once for each tuning day."""
    fits: dict[date, Fit] = {}
    for day in days:
        seen = review(node_data, day, model.lookback_days)
        tuning_day = model.tuning_day(seen.history)
        if tuning_day not in fits:
            fits[tuning_day] = try_fit(model, history_for(model, node_data, tuning_day))
        yield issue(model, fits[tuning_day], node_data, seen, seeded(*seed, day))

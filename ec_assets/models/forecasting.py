"""Run any model for a day: it always answers, and says how."""

import hashlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from datetime import date
from functools import lru_cache
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from ec_assets.clock import DAY
from ec_assets.errors import InputError
from ec_assets.models.base import (
    LEVELS,
    Bandwidth,
    Distribution,
    Explanation,
    Fit,
    FullModel,
    Model,
    TooLittleData,
)
from ec_assets.models.fallback import fallback_profile
from ec_assets.models.history import Array, History, NodeData
from ec_assets.models.notices import Kind, Notice
from ec_assets.models.review import Review, review
from ec_assets.models.sites import Blend, blend_of, blended, choose_sites, lacks_its_sites

SHORT_HISTORY_DAYS, SHORT_WEATHER_DAYS = 28, 120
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
    explanation: Explanation | None = None
    blend: Blend = field(default_factory=dict)  # of the weather sites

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
        sites = choose_sites(history)
        return model.fit(blended(history, blend_of(sites))) | sites
    except (TooLittleData, np.linalg.LinAlgError):
        return {}


def try_bandwidths(model: Model, fit: Fit, history: History) -> list[Bandwidth]:
    try:
        return model.bandwidths(fit, blended(history, blend_of(fit))) if fit else []
    except TooLittleData:
        return []


def with_sites(seen: Review, fit: Fit) -> Review:
    return replace(seen, history=blended(seen.history, blend_of(fit)))


def issue_days(
    model: Model,
    fit: Fit,
    node_data: NodeData,
    reviews: list[Review],
    seed: tuple[str, ...] = (),
    explained: bool = False,
) -> list[Forecast]:
    """Forecast the days that one fit serves, given in order as reviews of the node's data."""
    reviews = [with_sites(seen, fit) for seen in reviews]
    answers = _answers(model, fit, [seen.history for seen in reviews], seed)
    forecasts = []
    for seen, answer in zip(reviews, answers, strict=True):
        forecast = assessed(model, fit, node_data, seen, answer, seen.history.row)
        if explained and isinstance(model, FullModel) and "fallback" not in forecast.marks:
            forecast = replace(forecast, explanation=model.explain(fit, seen.history))
        forecasts.append(forecast)
    return forecasts


def _answers(
    model: Model, fit: Fit, histories: list[History], seed: tuple[str, ...]
) -> list[Distribution | None]:
    try:
        if fit and isinstance(model, FullModel):
            return model.predict_days(fit, histories)
        if fit and len(histories) == 1:
            return [model.predict(fit, histories[0], seeded(*seed, histories[0].day))]
    except (TooLittleData, np.linalg.LinAlgError):
        pass
    if len(histories) == 1:
        return [None]
    return [_answers(model, fit, [history], seed)[0] for history in histories]


def assessed(
    model: Model,
    fit: Fit,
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
    used = model.weather_columns(node_data.variables)
    blend = {name: shares for name, shares in blend_of(fit).items() if name in used}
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
        "short_weather": any(_is_short(history, name) for name in used if name in history.weather),
        "missing_weather": lacks_its_sites(history, blend, row)
        or any(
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
        blend=blend,
    )


def _is_short(history: History, name: str) -> bool:
    """Whether a variable came too lately to have been learnt, while the load goes back further."""
    both = np.isfinite(history.weather[name] + history.load)
    days = np.count_nonzero(both) / history.slots
    return bool(days < min(SHORT_WEATHER_DAYS, history.known_days() / 2))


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
    fit_on = lru_cache(2)(lambda day: try_fit(model, history_for(model, node_data, day)))
    reviews = (review(node_data, day, model.lookback_days) for day in days)
    for tuning_day, served in groupby(reviews, lambda seen: model.tuning_day(seen.history)):
        yield from issue_days(model, fit_on(tuning_day), node_data, list(served), seed)

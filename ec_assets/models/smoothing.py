"""Moving averages and lags of (days, slots) tables in which NaN marks the unknown."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property, reduce

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ec_assets.models.history import Array

HOURS = 24
BLOCK = 64


@cache
def hours_of(slots: int) -> int:
    """Into how many equal blocks a day is cut: 24, or the next count that divides its slots."""
    return next((count for count in range(HOURS, slots) if slots % count == 0), slots)


def hourly(table: Array) -> Array:
    """The mean of each hour's known slots."""
    slots = table.shape[1]
    hours = hours_of(slots)
    if hours == slots:
        return table
    steps = table.reshape(-1, slots // hours)
    means = reduce(np.add, steps.T) / np.float64(slots // hours)
    if len(gaps := np.flatnonzero(np.isnan(means))):
        means[gaps] = day_mean(steps[gaps])[:, 0]
    return means.reshape(-1, hours)


def to_slots(table: Array, slots: int) -> Array:
    """Hourly values at every slot, linear between the hours' centres within a day."""
    hours = table.shape[1]
    if hours == slots:
        return table
    left, of_left, of_right = _between_hours(hours, slots)
    return table.take(left, axis=1) * of_left + table.take(left + 1, axis=1) * of_right


@cache
def _between_hours(hours: int, slots: int) -> tuple[NDArray[np.int64], Array, Array]:
    place = np.clip((np.arange(slots) + 0.5) * hours / slots - 0.5, 0, hours - 1)
    left = np.minimum(place.astype(int), hours - 2)
    return left, left + 1 - place, place - left


def ratio(above: Array, below: Array) -> Array:
    """A quotient that is NaN, without a warning, where the divisor is not positive."""
    return above / np.where(below > 0, below, np.nan)


def filled(values: Array, otherwise: Array | float = 0.0) -> Array:
    return np.where(np.isnan(values), otherwise, values)


def day_mean(table: Array) -> Array:
    """The mean of each day's known slots, as a column."""
    unknown, ones = np.isnan(table), np.ones((table.shape[1], 1), table.dtype)
    if not unknown.any():
        return table @ ones / np.float64(len(ones) or np.nan)
    return ratio(np.where(unknown, 0, table) @ ones, len(ones) - unknown @ np.ones(ones.shape))


def averaged(table: Array, half_life: float) -> Array:
    """Each slot's exponentially weighted mean over its known days so far."""
    return _mean_of(decayed(_with_weights(table), 0.5 ** (1 / half_life)))


def trailing(table: Array, hours: float, at: slice = slice(None)) -> Array:
    """The same mean from step to step, across midnight, with a half-life in hours."""
    slots = table.shape[1]
    decay = 0.5 ** (HOURS / slots / hours)
    powers, terms = _powers(decay, slots + 1)[1:], _with_weights(table)
    sums = terms @ powers[at, 1:].T
    at_midnight = decayed(terms @ powers[-1:, 1:].T, decay**slots)
    sums[:, 1:] += at_midnight[:, :-1] * powers[at, 0]
    return _mean_of(sums)


def _with_weights(table: Array) -> Array:
    """(2, days, slots): the values and ones, both zero where unknown."""
    terms, known = np.zeros((2, *table.shape)), np.isfinite(table)
    np.copyto(terms[0], table, where=known)
    terms[1] = known
    return terms


def _mean_of(sums: Array) -> Array:
    totals, weights = sums
    weights[weights == 0] = np.nan
    return totals / weights


def decayed(table: Array, decay: float) -> Array:
    """Σₖ decayᵏ · table[..., row − k, :], as one matrix product for each block of rows."""
    powers, sums = _powers(decay, BLOCK + 1), np.empty(table.shape)
    for start in range(0, table.shape[-2], BLOCK):
        block, into = (one[..., start : start + BLOCK, :] for one in (table, sums))
        rows = slice(1, block.shape[-2] + 1)
        np.matmul(powers[rows, rows], block, out=into)
        if start:
            into += powers[rows, :1] * sums[..., start - 1 : start, :]
    return sums


@cache
def _powers(decay: float, size: int) -> Array:
    age = np.arange(size)[:, None] - np.arange(size)
    powers = np.tril(decay ** np.abs(age))
    return np.where(powers > 1e-100, powers, 0)  # subnormal numbers are slow


def blurred(table: Array) -> Array:
    """Each hour averaged with its two neighbours; an unknown one takes its day's mean."""
    table = filled(table, day_mean(table))
    padded = np.concatenate([table[:, :1], table, table[:, -1:]], axis=1)
    return 0.6 * table + 0.2 * (padded[:, :-2] + padded[:, 2:])


def stacked(tables: Sequence[ArrayLike], shape: tuple[int, ...]) -> Array:
    """The tables along a new last axis, each spread to `shape`, and zero where unknown."""
    result = np.empty((*shape, len(tables)))
    for at, table in enumerate(tables):
        result[..., at] = table
    np.copyto(result, 0, where=np.isnan(result))
    return result


def windows(values: Array, width: int, padding: float, after: int = 0) -> Array:
    """(n, width): each value with those before it and so many after it."""
    padded = np.full(len(values) + width - 1, padding)
    padded[width - 1 - after :][: len(values)] = values
    return np.ndarray((len(values), width), padded.dtype, padded, 0, padded.strides * 2)


def quantile(values: Array, level: float) -> float:
    """As `np.quantile` of a few finite values, in a tenth of the time."""
    ordered, (at, share) = np.sort(values), divmod(level * (len(values) - 1), 1)
    below, above = ordered[int(at)], ordered[min(int(at) + 1, len(values) - 1)]
    return float(below + share * (above - below))


def shifted(values: Array, rows: int) -> Array:
    """Each row holds what stood `rows` rows earlier."""
    if not rows:
        return values
    result = np.empty(values.shape, values.dtype)
    result[:rows] = np.nan
    result[rows:] = values[: max(len(values) - rows, 0)]
    return result


def of_cluster(means: list[Array], day_off: NDArray[np.bool_], days: int) -> Array:
    """Of `Horizon.by_cluster`'s two means, each day's own, as it stood `days` earlier."""
    return np.where(day_off[:, None], shifted(means[1], days), shifted(means[0], days))


@dataclass(frozen=True)
class Horizon:
    """Looks back from each day to what was known when its forecast was due."""

    slots: int
    lead_steps: int  # steps from the end of the last known reading to the start of the day

    def in_hours(self) -> "Horizon":
        hours = hours_of(self.slots)
        return Horizon(hours, -(-self.lead_steps * hours // self.slots))

    @cached_property
    def lags(self) -> NDArray[np.int64]:
        """How many days old each slot's latest reading is."""
        return (self.lead_steps + np.arange(self.slots)) // self.slots + 1

    @property
    def days(self) -> int:
        """How many days old the latest complete day is."""
        return (self.lead_steps + self.slots - 1) // self.slots + 1

    def latest(self, table: Array) -> Array:
        """Each slot's value on the last day on which that slot was known."""
        result, late = shifted(table, self.days), -self.lead_steps % self.slots
        if late:
            result[:, :late] = shifted(table[:, :late], self.days - 1)
        return result

    def recent(self, table: Array, half_life: float) -> Array:
        """Each slot's mean over the last days."""
        return self.latest(averaged(table, half_life))

    def alike(self, table: Array, day_off: NDArray[np.bool_], half_life: float) -> Array:
        """Each slot's mean over the last days of the same cluster."""
        return of_cluster(self.by_cluster(table, day_off, half_life), day_off, 0)

    def by_cluster(self, table: Array, day_off: NDArray[np.bool_], half_life: float) -> list[Array]:
        """Each slot's mean over the last working days, and over the last days off."""
        terms = _with_weights(table)[:, None] * np.array([~day_off, day_off])[..., None]
        return list(map(self.latest, _mean_of(decayed(terms, 0.5 ** (1 / half_life)))))

    def earlier(self, days: int) -> "Horizon":
        return Horizon(self.slots, self.lead_steps + days * self.slots)

    def weekly(self, table: Array, half_life_weeks: float) -> Array:
        """Each slot's mean over the last days of the same weekday."""
        padded = np.concatenate([table, np.full((-len(table) % 7, self.slots), np.nan)])
        means = averaged(padded.reshape(-1, 7 * self.slots), half_life_weeks)
        return shifted(means.reshape(padded.shape), 7 * -(-self.days // 7))[: len(table)]

    def last_hours(self, table: Array, hours: float) -> Array:
        """The mean over the hours before the last reading, as a column."""
        days, slot = divmod(-self.lead_steps - 1, self.slots)
        return shifted(trailing(table, hours, slice(slot, slot + 1)), -days)

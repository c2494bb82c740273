"""Moving averages and lags of (days, slots) tables in which NaN marks the unknown."""

from dataclasses import dataclass
from functools import cache, cached_property, reduce

import numpy as np
from numpy.typing import NDArray

from ec_assets.models.history import Array

HOURS = 24
BLOCK = 72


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
    place = np.clip((np.arange(slots) + 0.5) * hours / slots - 0.5, 0, hours - 1)
    left = np.minimum(place.astype(int), hours - 2)
    return table[:, left] * (left + 1 - place) + table[:, left + 1] * (place - left)


def ratio(above: Array, below: Array) -> Array:
    """A quotient that is NaN, without a warning, where the divisor is not positive."""
    return above / np.where(below > 0, below, np.nan)


def filled(values: Array, otherwise: Array | float = 0.0) -> Array:
    return np.where(np.isnan(values), otherwise, values)


def day_mean(table: Array) -> Array:
    """The mean of each day's known slots, as a column."""
    known = np.isfinite(table)
    return ratio(filled(table).sum(axis=1, keepdims=True), known.sum(axis=1, keepdims=True))


def averaged(table: Array, half_life: float) -> Array:
    """Each slot's exponentially weighted mean over its known days so far."""
    known, decay = np.isfinite(table), 0.5 ** (1 / half_life)
    sums = decayed(np.concatenate([np.where(known, table, 0), known], axis=1), decay)
    return ratio(sums[:, : table.shape[1]], sums[:, table.shape[1] :])


def trailing(table: Array, hours: float) -> Array:
    """The same mean from step to step, across midnight, with a half-life in hours."""
    known, slots = np.isfinite(table), table.shape[1]
    decay = 0.5 ** (HOURS / slots / hours)
    powers = _powers(decay, slots + 1)

    def sums(values: Array) -> Array:
        within_day = values @ powers[1:, 1:].T
        at_midnight = decayed(within_day[:, -1:], decay**slots)
        within_day[1:] += at_midnight[:-1] * powers[1:, 0]
        return within_day

    return ratio(sums(np.where(known, table, 0)), sums(known.astype(float)))


def decayed(table: Array, decay: float) -> Array:
    """Σₖ decayᵏ · table[row − k], as one matrix product for each block of rows."""
    powers, sums = _powers(decay, BLOCK + 1), np.empty(table.shape)
    for start in range(0, len(table), BLOCK):
        block = table[start : start + BLOCK]
        rows = slice(1, len(block) + 1)
        sums[start : start + BLOCK] = powers[rows, rows] @ block
        if start:
            sums[start : start + BLOCK] += powers[rows, :1] * sums[start - 1]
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


def shifted(values: Array, rows: int) -> Array:
    """Each row holds what stood `rows` rows earlier."""
    if not rows:
        return values
    result = np.full(values.shape, np.nan, values.dtype)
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
        clusters = (np.where(day_off[:, None] == off, table, np.nan) for off in (False, True))
        return [self.recent(cluster, half_life) for cluster in clusters]

    def earlier(self, days: int) -> "Horizon":
        return Horizon(self.slots, self.lead_steps + days * self.slots)

    def weekly(self, table: Array, half_life_weeks: float) -> Array:
        """Each slot's mean over the last days of the same weekday."""
        padded = np.concatenate([table, np.full((-len(table) % 7, self.slots), np.nan)])
        means = averaged(padded.reshape(-1, 7 * self.slots), half_life_weeks)
        return shifted(means.reshape(padded.shape), 7 * -(-self.days // 7))[: len(table)]

    def last_hours(self, table: Array, hours: float) -> Array:
        """The mean over the hours before the last reading, as a column."""
        return shifted(trailing(table, hours).ravel(), self.lead_steps + 1)[:: self.slots, None]

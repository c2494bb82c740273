"""What the errors since a cutoff say of the coming ones, and how errors grow with the lead.

Errors are divided by their expected size. Positions count steps in a flat (days, slots) table.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ec_assets.models.auto.distribution.copula import PRIOR_DAYS, PRIOR_QUANTILES
from ec_assets.models.base import LEVELS
from ec_assets.models.history import Array
from ec_assets.models.smoothing import HOURS, blurred, filled, ratio, trailing

Positions = NDArray[np.integer]

KNOT_HOURS = (1, 2, 3, 4, 6, 9, 13, 18, 24, 36, 48, 72, 96, 132, 168)
NEWS_HALF_LIVES = (0.7, 3, 12)  # hours
PENALTY = 50  # for each hour of lead: long leads overlap, so their samples tell less
OPTIMISM = 0.04  # by the root of the lead in days; a replay knows a little of the days between
MIN_SAMPLES = 48
HOUR_PRIOR = 15  # samples for which an hour's errors count as the day's


class News:
    """The day-ahead errors, as they stand at any origin: the last step with a reading."""

    def __init__(self, errors: Array, cutoff_slot: int) -> None:
        self.slots, self._cutoff_slot = errors.shape[1], cutoff_slot
        self._errors = filled(errors).ravel()
        self._means = [trailing(filled(errors), hours).ravel() for hours in NEWS_HALF_LIVES]
        changes = np.abs(np.diff(errors.ravel(), prepend=np.nan)).reshape(errors.shape)
        self._unrest = filled(ratio(trailing(changes, 4), trailing(changes, 14 * HOURS)), 1).ravel()

    def cutoffs(self, origin: Positions, target: Positions) -> tuple[Positions, Positions]:
        """Where the forecast in force was cut off, and by how many days that precedes its own."""
        latest = origin + 1 - (origin + 1 - self._cutoff_slot) % self.slots
        own = (target // self.slots - 1) * self.slots + self._cutoff_slot
        return np.minimum(latest, own), np.maximum(own - latest, 0) // self.slots

    def inputs(self, origin: Positions, target: Positions) -> Array:
        """(n, inputs): the errors since that cutoff. They are all zero at the cutoff itself."""
        since, _ = self.cutoffs(origin, target)
        hours = (origin + 1 - since) * HOURS / self.slots
        same_time = target + (origin - target) // self.slots * self.slots
        columns = [
            self._errors[origin] * (hours > 0),
            self._means[0][same_time] * (same_time >= since),
        ]
        for mean, half_life in zip(self._means, NEWS_HALF_LIVES, strict=True):
            columns.append(mean[origin] - 0.5 ** (hours / half_life) * mean[since - 1])
        return np.column_stack(columns)

    def size(self, origin: Positions, target: Positions, update: Array) -> Array:
        """Restless last hours and a large update both foretell larger errors."""
        power = 0.15 + 0.55 * np.exp(-(target - origin) * HOURS / self.slots / 8)
        return np.hypot(((self._unrest[origin] + 0.5) / 1.5) ** power, 0.25 * update)


class Leads(NamedTuple):
    """Learnt at some leads, and interpolated between them."""

    steps: Array  # (leads,)
    coefficients: Array  # (leads, inputs)
    by_hour: Array  # (leads, hours): the size of the error that is left, by the target's hour
    shapes: Array  # (leads, 99): its quantiles, divided by that size

    def quantiles(self, news: News, origin: int, target: Positions) -> Array:
        """(n, 99) quantiles of the errors at `target`, all later than `origin`."""
        lead, origins = target - origin, np.full(len(target), origin)
        place = np.interp(np.log(lead), np.log(self.steps), np.arange(len(self.steps)))
        weights = np.maximum(1 - np.abs(place[:, None] - np.arange(len(self.steps))), 0)
        update = (news.inputs(origins, target) * (weights @ self.coefficients)).sum(axis=1)
        hour = target % news.slots * HOURS // news.slots
        size = (weights * self.by_hour.T[hour]).sum(axis=1) * news.size(origins, target, update)
        size *= np.maximum(lead / self.steps[-1], 1) ** 0.25
        return update[:, None] + size[:, None] * (weights @ self.shapes)


def fit_leads(errors: Array, cutoff_slot: int) -> Leads:
    """From (further, days, slots) errors of forecasts made 0, 1, … days before their own cutoff."""
    further, days, slots = errors.shape
    news, flat, per_hour = News(errors[0], cutoff_slot), errors.reshape(further, -1), slots // HOURS
    # One step stands for its hour, a different one each day.
    hours = np.arange(2 * HOURS, days * HOURS)
    origins = hours * per_hour + (hours + hours // HOURS) % per_hour
    origins = origins[np.isfinite(flat[0, origins])]
    steps = sorted({1, 2, *(hours * per_hour for hours in KNOT_HOURS)})
    learnt = []
    for lead in steps:
        origin = origins[origins + lead < flat.shape[1]]
        outcome = flat[
            np.minimum(news.cutoffs(origin, origin + lead)[1], further - 1), origin + lead
        ]
        if np.isfinite(outcome).sum() >= MIN_SAMPLES:
            known = np.isfinite(outcome)
            learnt.append((lead, *_fit_lead(news, origin[known], lead, outcome[known])))
    if not learnt:  # a few days of readings: the day-ahead's spread, and no update
        learnt = [(slots, np.zeros(2 + len(NEWS_HALF_LIVES)), np.ones(HOURS), PRIOR_QUANTILES)]
    return Leads(*map(np.array, zip(*learnt, strict=True)))


def _fit_lead(
    news: News, origin: Positions, lead: int, outcome: Array
) -> tuple[Array, Array, Array]:
    inputs, weights = news.inputs(origin, origin + lead), np.ones(len(outcome))
    for _ in range(3):  # Huber's weights
        weighted = inputs.T * (weights / (1 + (inputs[:, 0] / 5) ** 2))
        gram = weighted @ inputs + PENALTY * lead * HOURS / news.slots * np.eye(inputs.shape[1])
        coefficients = np.linalg.solve(gram, weighted @ outcome)
        left = outcome - inputs @ coefficients
        weights = 1 / np.maximum(np.abs(left) / (np.abs(left).mean() + 1e-9), 1)
    left /= news.size(origin, origin + lead, inputs @ coefficients)

    hour, overall = (origin + lead) % news.slots * HOURS // news.slots, np.abs(left).mean() + 1e-9
    sums = np.bincount(hour, np.minimum(np.abs(left), 6 * overall), HOURS) + HOUR_PRIOR * overall
    by_hour = blurred(sums[None] / (np.bincount(hour, minlength=HOURS) + HOUR_PRIOR))[0]
    ordered = np.sort(left / by_hour[hour])
    # Forecasts of a long lead overlap, so fewer of their errors are independent.
    days = len(np.unique(origin // news.slots)) / max(lead / news.slots, 1) ** 0.5
    trust = days / (days + PRIOR_DAYS)
    shape = trust * ordered[(LEVELS * len(ordered)).astype(int)] + (1 - trust) * PRIOR_QUANTILES
    return coefficients, by_hour * (1 + OPTIMISM * np.sqrt(lead / news.slots)), shape

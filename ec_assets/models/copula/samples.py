"""The paper's data matrix: for each slot, the past days of one cluster and their ranks."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ec_assets.models.base import TooLittleData
from ec_assets.models.copula.weights import day_terms
from ec_assets.models.history import Array, History
from ec_assets.models.kernel import mean_ranks, rank_among
from ec_assets.models.lags import Variable

MIN_DAYS = 3  # a slot read on fewer days borrows a neighbour's readings
MIN_SAMPLES = 8  # below this, clusters are pooled and variables with gaps are left out
MIN_SHARE = 0.25  # a variable is also left out if it would keep less than this of the samples


@dataclass(frozen=True)
class Samples:
    """Variable 0 is the target. NaN marks the days and the variables that a slot does not use."""

    values: Array  # (slots, variables, days)

    def __len__(self) -> int:
        return len(self.values)

    @cached_property
    def ranks(self) -> Array:
        return mean_ranks(self.values)

    @cached_property
    def ordered(self) -> Array:
        """The values in rising order, NaN last."""
        return np.sort(self.values)

    @cached_property
    def terms(self) -> Array:
        """The days' side of their log weights; see `weights.py`."""
        return day_terms(self.ranks[:, 1:], self.absent)

    @cached_property
    def absent(self) -> NDArray[np.bool_]:
        """(slots, days)."""
        return np.isnan(self.values[:, 0])

    @cached_property
    def used(self) -> NDArray[np.bool_]:
        """(slots, variables)."""
        return np.asarray(~np.isnan(self.values).all(axis=2))

    def points(self, conditions: Array) -> Array:
        """The ranks of (slots, scenarios, variables − 1) conditioning values; NaN where unused."""
        ranks = rank_among(conditions.mT, self.values[:, 1:]).mT
        return np.where(self.used[:, None, 1:], ranks, np.nan)


@dataclass(frozen=True)
class LaggedHistory:
    """A history with its variables side by side. Lags are built before days are clustered."""

    history: History
    variables: Sequence[Variable]
    days: int  # how many past days may be samples
    _clusters: dict[bool, Samples] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def tables(self) -> Array:
        """(variables, rows, slots)."""
        history = _with_every_slot(self.history)
        return np.stack([variable.table(history) for variable in self.variables])

    def samples(self, day_off: bool) -> Samples:
        """The past days of one cluster on which the variables are known."""
        if day_off not in self._clusters:
            self._clusters[day_off] = self._cluster(day_off)
        return self._clusters[day_off]

    def _cluster(self, day_off: bool) -> Samples:
        rows = slice(max(self.history.row - self.days, 0), self.history.row)
        known = ~np.isnan(self.tables[:, rows])
        keep = known[0] & (self.history.day_off[rows] == day_off)[:, None]
        keep |= known[0] & (keep.sum(axis=0) < MIN_SAMPLES)
        if not keep.any(axis=0).all():
            raise TooLittleData

        used = np.ones((len(known), self.history.slots), bool)
        enough = np.maximum(MIN_SAMPLES, MIN_SHARE * keep.sum(axis=0))
        coverage = [np.count_nonzero(table) for table in known[1:]]
        for variable in 1 + np.argsort(np.negative(coverage), kind="stable"):
            used[variable] = (keep & known[variable]).sum(axis=0) >= enough
            keep &= known[variable] | ~used[variable]

        days = np.flatnonzero(keep.any(axis=1))
        values = self.tables[:, rows.start + days]
        values[:, ~keep[days]] = np.nan
        values = values.transpose(2, 0, 1).copy()
        values[~used.T] = np.nan
        return Samples(values)

    def points(self, row: int) -> Array:
        """The ranks of a day's known conditions as one scenario, (slots, 1, variables − 1)."""
        return self.samples(self.history.day_off[row]).points(self.tables[1:, row].T[:, None])


def _with_every_slot(history: History) -> History:
    readings = (~np.isnan(history.load)).sum(axis=0)
    read = np.flatnonzero(readings >= MIN_DAYS)
    if len(read) == history.slots:
        return history
    if len(read) < history.slots / 2:
        raise TooLittleData
    nearest = read[np.abs(np.arange(history.slots)[:, None] - read).argmin(axis=1)]
    load = history.load[:, nearest].copy()
    load.ravel()[history.cutoff :] = np.nan
    return replace(history, load=load)

"""The empirical copula of past errors, across nodes and across the steps of a day.

Each path replays a past day: at every node and step it takes the sample whose rank that day's
error had (Ben Taieb, Taylor and Hyndman, 2017; in meteorology, the Schaake shuffle).
"""

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

from ec_assets.models.forecasting import seeded
from ec_assets.models.history import Array

# Where an error is unknown, noise stands in for it. These shares of its variance are common to the
# grid's day, to the node's day and to neither; independence would make sums far too narrow.
_STAND_IN = np.sqrt(np.array([0.2, 0.3, 0.5], np.float32))


def replayable_days(errors: Array) -> NDArray[np.integer]:
    """The days on which most of the (nodes, days, slots) errors are known."""
    known = np.isfinite(errors).sum(axis=(0, 2))
    return np.flatnonzero(known > known.max(initial=0) / 2)


def error_ranks(
    errors: Array,
    nodes: Sequence[str],
    paths: int,
    seed: tuple[object, ...] = (),
    days: NDArray[np.integer] | None = None,
) -> NDArray[np.unsignedinteger]:
    """(nodes, slots, paths) ranks along the paths, from (nodes, days, slots) errors with NaNs.

    With the same seed and `days`, a node gets the same ranks whichever others are given with it.
    """
    slots, shared = errors.shape[2], seeded(*seed)
    days = replayable_days(errors) if days is None else days
    replayed = _replayed_steps(shared.permutation(len(days)), slots, paths)
    common = shared.standard_normal(paths, np.float32)

    ranks = np.empty((len(nodes), slots, paths), np.min_scalar_type(paths))
    rows, rising = np.arange(slots)[:, None] * paths, np.arange(paths, dtype=ranks.dtype)
    for position, node in enumerate(nodes):
        rng = seeded(*seed, node)
        noise = _noise()[rng.integers(len(_noise()) // 2) :][: slots * paths].reshape(slots, paths)
        of_day = _STAND_IN[0] * common + _STAND_IN[1] * rng.standard_normal(paths, np.float32)
        values = of_day + _STAND_IN[2] * noise
        if len(days):
            past = _standardised(errors[position, days]).take(replayed)
            values = np.where(np.isfinite(past), past + 1e-4 * noise, values)  # breaks ties
        ranks[position].ravel()[rows + _order(values)] = rising
    return ranks


@cache
def _noise() -> Array:
    """Each node takes a stretch of it, as drawing its own would cost more than all the rest."""
    return seeded("noise").standard_normal(1 << 22, np.float32)


def _order(values: Array) -> NDArray[np.integer]:
    """`np.argsort` of float32 rows, several times faster: each sorts with its position attached."""
    bits = values.view(np.int32)
    keys = (bits ^ (bits >> 31 & 0x7FFFFFFF)).astype(np.int64) << 32 | np.arange(values.shape[1])
    keys.sort()
    return keys & 0xFFFFFFFF


def _replayed_steps(days: NDArray[np.integer], slots: int, paths: int) -> NDArray[np.integer]:
    """Positions in the flattened errors, (slots, paths).

    Once every day has been used, they are used again, shifted by +1, −1, +2, … steps.
    """
    if not len(days):
        return days
    lap, turn = np.divmod(np.arange(paths), len(days))
    shift = (lap + 1) // 2 * np.where(lap % 2, 1, -1)
    return (days[turn] * slots + shift + np.arange(slots)[:, None]) % (len(days) * slots)


def _standardised(errors: Array) -> Array:
    """Each slot at unit size, so that shifted days and stand-ins rank fairly."""
    known = np.isfinite(errors)
    with np.errstate(invalid="ignore", divide="ignore"):
        size = np.where(known, np.abs(errors), 0).sum(axis=0) / known.sum(axis=0)
        return (errors * (np.sqrt(2 / np.pi) / size)).astype(np.float32)

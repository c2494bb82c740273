"""The empirical copula of past errors, across nodes and across the steps of a day.

Each path replays a past day: at every node and step it takes the sample whose rank that day's
error had (Ben Taieb, Taylor and Hyndman, 2017; in meteorology, the Schaake shuffle).
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ec_assets.models.forecasting import seeded
from ec_assets.models.history import Array

# Where an error is unknown, noise stands in for it. These shares of its variance are common to the
# grid's day, to the node's day and to neither; independence would make sums far too narrow.
_STAND_IN = np.sqrt(np.array([0.2, 0.3, 0.5], np.float32))


def error_ranks(
    errors: Array, nodes: Sequence[str], paths: int, seed: tuple[object, ...] = ()
) -> NDArray[np.unsignedinteger]:
    """(nodes, slots, paths) ranks along the paths, from (nodes, days, slots) errors with NaNs."""
    _, _, slots = errors.shape
    known = np.isfinite(errors).sum(axis=(0, 2))
    days = np.flatnonzero(known > known.max(initial=0) / 2)
    shared = seeded(*seed)
    replayed = _replayed_steps(shared.permutation(len(days)), slots, paths)
    common = shared.standard_normal(paths, np.float32)

    ranks = np.empty((len(nodes), slots, paths), np.min_scalar_type(paths))
    rising = np.arange(paths, dtype=ranks.dtype)
    for position, node in enumerate(nodes):
        rng = seeded(*seed, node)
        noise = rng.standard_normal((slots, paths), np.float32)
        parts = common, rng.standard_normal(paths, np.float32), noise
        values = sum(weight * part for weight, part in zip(_STAND_IN, parts, strict=True))
        if len(days):
            past = _standardised(errors[position, days]).ravel()[replayed]
            values = np.where(np.isfinite(past), past + 1e-4 * noise, values)  # breaks ties
        np.put_along_axis(ranks[position], np.argsort(values), rising, axis=-1)
    return ranks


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

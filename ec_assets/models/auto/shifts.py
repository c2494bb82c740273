"""Catching up with a sudden, lasting change, which a calm history has not taught the anchor."""

import numpy as np

from ec_assets.models.auto.anchor import Points
from ec_assets.models.auto.tables import (
    Horizon,
    blurred,
    day_mean,
    filled,
    hourly,
    ratio,
    shifted,
    to_slots,
)
from ec_assets.models.history import Array

THRESHOLD = 2.5  # in usual errors


def caught_up(points: Points, load: Array, horizon: Horizon) -> Points:
    """Add an error that was large, had one sign on the last two days, and has it still."""
    errors, hours = hourly(load - points.forecast), horizon.in_hours()
    latest = hours.latest(blurred(errors))
    evidence = np.broadcast_arrays(latest, shifted(latest, 1), 2 * hours.last_hours(errors, 2))
    agreed = np.maximum(np.min(evidence, axis=0), 0) + np.minimum(np.max(evidence, axis=0), 0)
    # Averaging square roots keeps the shift's own errors from passing as usual.
    usual = blurred(shifted(hours.recent(np.sqrt(np.abs(errors)), 30), 3)) ** 2
    doubt = ratio(THRESHOLD * (usual + day_mean(usual)) / 2, np.abs(agreed))
    shift = filled(agreed * (1 - np.minimum(doubt, 1) ** 2))
    return points._replace(forecast=points.forecast + to_slots(shift, horizon.slots))

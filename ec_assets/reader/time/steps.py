"""How long each reading lasts, where only stamps are given.

The step in force is carried forward, and changes only when a few rows in a row keep to a new one.
So a gap stays a gap, and no interval depends on rows far after it.
"""

import numpy as np
from numpy.typing import NDArray

from ec_assets.reader.log import Log
from ec_assets.reader.readings import Seconds
from ec_assets.reader.time.zones import DAY, HOUR

_USUAL = {s for s in range(1, HOUR) if HOUR % s == 0} | {
    h * HOUR for h in (1, 2, 3, 4, 6, 8, 12, 24)
}
_ROUND = 60 * np.array([1, 2, 5, 10, 15, 20, 30, 60])
_OPENING = 6  # spacings that settle the first step
_TO_FINER, _TO_COARSER = 2, 3  # equal spacings in a row that change the step
_TO_DOUBLE = 6  # more, as missing rows often leave twice the step


def steps_between(instants: Seconds, patience: int = 0) -> Seconds | None:
    """The step in force between each instant and the next; None if the rows do not show one."""
    spacing = np.diff(instants)
    if not len(spacing):
        return None
    if _irregular(spacing[:30]):
        typical = int(np.median(spacing[:30]))
        return np.where(spacing <= 3 * typical, spacing, typical)
    opening = spacing[:_OPENING].tolist()
    step = min(_USUAL.intersection(opening) or opening)
    if step > HOUR and opening.count(step) < 2:
        step = 0

    starts = np.flatnonzero(np.diff(spacing, prepend=0))
    counts = np.diff(starts, append=len(spacing))
    steps = np.full(len(spacing), step)
    for start, count in np.c_[starts, counts][counts >= _TO_FINER].tolist():
        new = int(spacing[start])
        needed = (
            _TO_FINER if new < step or not step else _TO_DOUBLE if new == 2 * step else _TO_COARSER
        )
        if new != step and count >= max(needed, patience * (new > step)) and new in _USUAL:
            steps[start if step else 0 :], step = new, new
    if not step:
        return None
    return np.where((steps == DAY) & (spacing == DAY + HOUR), spacing, steps)


def interval_lengths(instants: NDArray, steps: NDArray, side: str) -> Seconds:
    """A reading lasts a step, or until the next one if that comes sooner."""
    lengths = np.minimum(steps, np.diff(instants))
    return np.append(lengths, steps[-1]) if side == "start" else np.append(steps[0], lengths)


def _irregular(spacing: Seconds) -> bool:
    """As from a logger that writes when the value changes."""
    steady = (spacing[1:] == spacing[:-1]).sum()
    return (
        len(spacing) >= 8
        and steady < 0.2 * len(spacing)
        and np.gcd.reduce(spacing) < min(spacing.min(), 300)
    )


def snapped(instants: Seconds, log: Log) -> Seconds:
    """Stamps that a logger wrote a little early or late, such as 00:15:02, on their round times."""
    if len(instants) < 2 or not (instants % 300).any():
        return instants
    spacing = np.diff(instants)
    step = int(_ROUND[np.abs(np.log(_ROUND / np.median(spacing[:20]))).argmin()])
    error = (instants + step // 2) % step - step // 2
    roomy = np.pad(spacing > step / 2, 1, constant_values=True)
    near = (np.abs(error) <= min(step / 10, 90)) & roomy[1:] & roomy[:-1]
    if near[:20].mean() < 0.7 or not error[near].any():
        return instants
    log.detect("Stamps that are slightly off the step are rounded to it.")
    return instants - error * near


def describe(seconds: int) -> str:
    for size, name in ((DAY, "d"), (HOUR, "h"), (60, "min")):
        if seconds % size == 0:
            return f"{seconds // size} {name}"
    return f"{seconds} s"

"""One meter's readings from several files. Where they overlap, the later file wins."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ec_assets.reader.readings import Readings


@dataclass(frozen=True)
class Conflict:
    """Readings of one file that another replaced by different ones."""

    loser: int  # positions in the list of files
    winner: int
    first: int  # seconds since the epoch
    last: int


def merge_readings(files: Sequence[Readings]) -> tuple[Readings, list[Conflict]]:
    """`files` runs from earliest to latest."""
    if len(files) == 1:
        return files[0], []
    start = np.concatenate([readings.start for readings in files])
    end = np.concatenate([readings.end for readings in files])
    kw = np.concatenate([readings.kw for readings in files])
    if (start[1:] >= end[:-1]).all():
        return Readings(start, end, kw), []
    file = np.repeat(np.arange(len(files)), [len(readings.kw) for readings in files])

    kept = np.argsort(start, kind="stable")
    replaced = [np.empty((2, 0), np.int64)]
    while (clash := np.flatnonzero(start[kept[1:]] < end[kept[:-1]])).size:
        second_loses = file[kept[clash + 1]] < file[kept[clash]]
        loser, winner = kept[clash + second_loses], kept[clash + ~second_loses]
        # Exports round differently; that is no correction.
        differs = ~np.isclose(kw[loser], kw[winner], rtol=1e-6, atol=1e-9)
        replaced.append(np.stack([loser, winner])[:, differs])
        kept = np.delete(kept, clash + second_loses)
    loser, winner = np.concatenate(replaced, axis=1)
    conflicts = []
    for lost, won in np.unique(file[np.c_[loser, winner]], axis=0).tolist():
        times = start[loser[(file[loser] == lost) & (file[winner] == won)]]
        conflicts.append(Conflict(lost, won, int(times.min()), int(times.max())))
    return Readings(start[kept], end[kept], kw[kept]), conflicts

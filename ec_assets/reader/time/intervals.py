"""The interval of each of a meter's readings."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ec_assets.reader.log import Log, NeedsOption
from ec_assets.reader.options import how_to_set
from ec_assets.reader.readings import Floats, Seconds
from ec_assets.reader.time.instants import Times
from ec_assets.reader.time.steps import describe, interval_lengths, steps_between
from ec_assets.reader.time.zones import DAY, HOUR

_OWN_STEP = 8  # evenly spaced values that show a meter to be coarser than its file
_FEW_ROWS = 8  # a file this short may be a correction, which has the project's step


@dataclass
class Intervals:
    times: Times
    stated: int | None  # seconds, by the `interval` option
    default: int | None  # the project's step
    log: Log
    # Meters with the same instants share their arrays, which saves most of the memory.
    _last: tuple[Seconds, Seconds, Seconds] | None = field(default=None, init=False)

    def of(
        self, instants: Seconds, lengths: Seconds | None, series: list[Floats]
    ) -> tuple[Seconds, Seconds]:
        """Starts and ends. `lengths` are those that the file states, if it does."""
        if not (self._last and self._last[0] is instants):
            spans = self._lengths(instants) if lengths is None else lengths
            self._last = instants, *self.around(instants, spans)
        _, start, end = self._last
        if lengths is None and not self.stated and np.count_nonzero(np.isnan(series[0])):
            known = np.logical_or.reduce([np.isfinite(values) for values in series])
            if np.count_nonzero(known[1:] > known[:-1]) >= _OWN_STEP:
                return self.around(instants, self._own_lengths(instants, end - start, known))
        return start, end

    def around(self, instants: Seconds, lengths: Seconds) -> tuple[Seconds, Seconds]:
        if self.times.side == "start":
            return instants, instants + lengths
        return instants - lengths, instants

    def steps(self, instants: Seconds) -> Seconds:
        """The step between each instant and the next."""
        own = not self.stated and (len(instants) > 2 or not self._file_step)
        steps = steps_between(instants) if own else None
        if steps is None or steps.max() > DAY + HOUR:
            return np.full(len(instants) - 1, self._lone_step())
        if steps.max() > HOUR:
            self.log.warn(
                f"Some readings are {describe(int(steps.max()))} apart, and each is taken to last "
                f"that long. If not, set {how_to_set('interval', '15min')}."
            )
        return steps

    def _lengths(self, instants: Seconds) -> Seconds:
        if len(instants) == 1:
            return np.array([self._lone_step()])
        return interval_lengths(instants, self.steps(instants), self.times.side)

    def _own_lengths(self, instants: Seconds, lengths: Seconds, known: NDArray) -> Seconds:
        """In a wide file, an hourly meter among finer ones has blanks between its readings."""
        steps = steps_between(instants[known], patience=_OWN_STEP)
        if steps is not None:
            own = interval_lengths(instants[known], steps, self.times.side)
            if (coarser := (own > lengths[known]) & (own <= HOUR)).any():
                self.log.assume("Evenly spaced values with blanks between last until the next.")
                lengths[np.flatnonzero(known)[coarser]] = own[coarser]
        return lengths

    @cached_property
    def _file_step(self) -> int | None:
        times = self.times
        steps = steps_between(np.unique(times.early[times.valid & ~times.skipped]))
        return None if steps is None or steps[0] > HOUR else int(steps[0])

    def _lone_step(self) -> int:
        """For a meter whose own rows do not show their step."""
        if step := self.stated or self._file_step:
            return step
        if not self.default or self.times.valid.sum() > _FEW_ROWS:
            problem = "its rows are too few or too far apart to show how long a reading lasts."
            raise NeedsOption(problem, "interval", "15min")
        self.log.warn(f"The rows show no step, so each is taken to last {describe(self.default)}.")
        return self.default

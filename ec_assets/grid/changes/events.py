"""What happens to a meter and lasts. Each event is fixed at the moment at which it is known."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal

Kind = Literal["replaced", "switched", "unit"]


@dataclass(frozen=True)
class Event:
    """Times are seconds since the epoch.

    replaced    the meter goes on as its one heir
    switched    its load has gone to its heirs, or nowhere if it has none
    unit        its readings are `factor` times what they were
    """

    kind: Kind
    meter: str
    start: int
    known: int
    heirs: tuple[tuple[str, float], ...] = ()  # each with its share of the load
    level: float = 0.0  # the meter's mean absolute load before
    factor: float = 1.0
    declared: bool = False
    end: int | None = None  # the start of the step that showed it to be over

    @property
    def meters(self) -> list[str]:
        return [self.meter, *(heir for heir, _ in self.heirs)]

    @property
    def effective(self) -> int:
        """From when sums allow for it. A planned one is known before it starts."""
        return max(self.start, self.known)

    def as_of(self, moment: float) -> "Event":
        return replace(self, end=None) if self.end and self.end >= moment else self


def known_by(events: Iterable[Event], moment: float) -> list[Event]:
    return [event.as_of(moment) for event in events if event.known <= moment]

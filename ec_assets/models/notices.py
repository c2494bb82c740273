"""Something seen in the data that an operator should know of."""

from dataclasses import dataclass
from datetime import date
from typing import Literal

Kind = Literal[
    "excursion",  # a jump of level that has ended, or is too young to follow
    "step",  # a lasting jump of level
    "shift",  # a lasting change in some hours, seen in the model's errors
    "ceiling",
    "floor",
    "late",
    "silent",
    "weather",
    "replaced",
    "switched",
    "unit",
]


@dataclass(frozen=True)
class Notice:
    kind: Kind
    first: date
    last: date | None = None  # None while it lasts
    size: float = 0.0  # a factor, a load or hours, by the kind
    others: tuple[str, ...] = ()  # the meters or the weather variable involved

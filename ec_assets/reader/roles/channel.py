"""What the plan decides about: a column of numbers, or one kind of row in it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal

from ec_assets.reader.log import quote
from ec_assets.reader.options import NO_SETTING, ColumnSetting, merged
from ec_assets.reader.table import Column
from ec_assets.reader.table.words import phrase

Kind = tuple[str, ...]  # what a row has in the columns that tell its kind

UNNAMED = ""  # the meter of a file that does not name it
BY_HAND = "is set so in the options"


@dataclass(eq=False)
class Channel:
    column: Column
    key: str  # what options call it
    cells: Kind = ()
    kind: str = ""  # those cells as one text, such as "Afname Dag kWh"
    setting: ColumnSetting = NO_SETTING
    role: Literal["offtake", "injection", "ignored"] = "offtake"
    reason: str = "holds numbers"
    alternative: str = ""  # the role that it may have instead, where the evidence is thin
    unit: str | None = None
    unit_stated: bool = False  # rather than taken from the `unit` option
    meter: str = UNNAMED
    former_meter: str = UNNAMED
    direction: str = ""  # one of DIRECTIONS, as its words say
    register: bool = False
    sign: int = 1
    rank: int = 0  # a meter's channels of one role and rank add up; the next rank fills blanks

    @property
    def label(self) -> str:
        return self.kind or self.column.says.text

    @property
    def used(self) -> bool:
        return self.role != "ignored"

    @property
    def by_hand(self) -> bool:
        return bool(self.setting.role or self.setting.meter)

    def has(self, *tags: str) -> bool:
        in_header = not self.column.says.tags.isdisjoint(tags)
        return in_header or (bool(self.kind) and phrase(self.kind).has(*tags))

    def of_kind(self, cells: Kind, setting: ColumnSetting) -> "Channel":
        kind = " ".join(cells).strip()
        key = next(filter(None, cells), self.key)
        return replace(self, cells=cells, kind=kind, key=key, setting=setting)

    def filled_by(self, column: Column) -> "Channel":
        reason = f"fills the blanks of {quote(self.column.name)}"
        return replace(self, column=column, rank=self.rank + 1000, reason=reason)

    def take(self, general: ColumnSetting) -> None:
        """Apply what is set for its kind of row, and else for its whole column or id."""
        if self.kind and general.role == "offtake":  # the rows still say which way
            general = general.model_copy(update={"role": None})
        self.setting = merged(general, self.setting)
        role, self.sign = self.setting.role, self.setting.sign or 1
        self.register = role == "register"
        if self.register and self.sign < 0:
            role, self.sign = "injection", 1
        if role:
            self.role = role if role in ("injection", "ignored") else "offtake"
            self.reason = BY_HAND

    def ignore(self, reason: str, sure: bool = True) -> None:
        if self.used and not self.by_hand:
            self.role, self.reason, self.alternative = "ignored", reason, "" if sure else "offtake"

    def doubt(self, reason: str, alternative: str = "ignored") -> None:
        if self.used and not self.by_hand and self.column.setting.role is None:
            self.reason, self.alternative = reason, alternative


def in_use(channels: Iterable[Channel]) -> list[Channel]:
    return [channel for channel in channels if channel.role != "ignored"]

"""The report: one HTML page that needs no other file and no network."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date


@dataclass(frozen=True)
class ReportContext:
    """What the report needs to know beyond the result tables."""

    title: str
    timezone: str
    unit: str
    synthetic: bool
    today: date
    models: Sequence[str]  # the first is the main one
    children: Mapping[str, Sequence[str]]
    levels: Mapping[str, int]  # 1 for meters
    file_problems: Sequence[str] = field(default_factory=list)

"""Synthetic readings with known right answers, and ways to write and read them."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from ec_assets.errors import InputError
from ec_assets.reader import read_meters
from ec_assets.reader.options import MeterOptions

ZONE = "Europe/Vienna"
WINTER, SPRING, AUTUMN = "2023-01-20", "2024-03-30", "2023-10-28"


@dataclass(frozen=True)
class Reading:
    start: datetime  # local
    end: datetime
    kw: float

    @property
    def kwh(self):
        return self.kw * (self.end.timestamp() - self.start.timestamp()) / 3600

    @property
    def naive_end(self):
        """The end as a program that ignores clock changes writes it."""
        return self.start + timedelta(seconds=self.end.timestamp() - self.start.timestamp())

    @property
    def end_as_24(self):
        """The day that the interval is in, and its end with 24:00 for midnight."""
        return self.start.date(), f"{self.end:%H:%M}".replace("00:00", "24:00")

    @property
    def number(self):
        """Of the interval within its day, from 1."""
        midnight = self.start.replace(hour=0, minute=0, fold=0).timestamp()
        length = self.end.timestamp() - self.start.timestamp()
        return round((self.start.timestamp() - midnight) / length) + 1

    @property
    def letter(self):
        repeated = self.start.replace(fold=0).utcoffset() != self.start.replace(fold=1).utcoffset()
        return "AB"[self.start.fold] if repeated else ""


def readings(first=WINTER, minutes=15, days=3, zone=ZONE, seed=0):
    info = ZoneInfo(zone)
    begin = datetime.fromisoformat(first).replace(tzinfo=info)
    edges = range(
        int(begin.timestamp()), int((begin + timedelta(days)).timestamp()) + 1, minutes * 60
    )
    stamps = [datetime.fromtimestamp(edge, UTC).astimezone(info) for edge in edges]
    kw = np.random.default_rng(seed).integers(20, 3000, len(stamps) - 1) * 0.012
    return [Reading(*row) for row in zip(stamps, stamps[1:], kw.round(3).tolist(), strict=False)]


def comma(value):
    return f"{value:.3f}".replace(".", ",")


def write(folder, lines, name="export.csv", encoding="utf-8"):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(("\n".join(lines) + "\n").encode(encoding))
    return path


def clean_lines(truth, header="timestamp,kW"):
    return [header, *(f"{r.start.isoformat()},{r.kw}" for r in truth)]


def read(path, **options):
    return read_meters(path, MeterOptions(**options))


def only(file):
    (meter,) = file.meters.values()
    return meter


def assert_same(meter, truth, kw=None):
    assert meter.start.tolist() == [r.start.timestamp() for r in truth]
    assert meter.end.tolist() == [r.end.timestamp() for r in truth]
    np.testing.assert_allclose(meter.kw, [r.kw for r in truth] if kw is None else kw, atol=1e-6)


def refusal(path, **options):
    with pytest.raises(InputError) as caught:
        read(path, **options)
    assert str(path) in str(caught.value) and caught.value.__cause__ is None
    return str(caught.value).replace(str(path), "")

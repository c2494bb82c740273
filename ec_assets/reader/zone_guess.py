"""A time zone to propose for a new project. Reading a file never rests on such a guess."""

import os
import zoneinfo
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ec_assets.reader.survey import Survey
from ec_assets.reader.zones import HOUR, localize, offsets_at

# fmt: off
_COMMON = (
    "UTC", "Europe/Berlin", "Europe/London", "Europe/Helsinki", "America/New_York",
    "America/Chicago", "America/Denver", "America/Los_Angeles", "Australia/Sydney",
    "Pacific/Auckland", "Asia/Kolkata", "Asia/Tokyo",
)
# fmt: on


def guess_zone(surveys: list[Survey]) -> tuple[str, str | None]:
    """A zone and the grounds for it, which are None if a file names it."""
    known = zoneinfo.available_timezones()
    for one in surveys:
        if one.log.zone in known and "/" in one.log.zone:
            return one.log.zone, None
    here = [zone for zone in [_machine_zone()] if zone in known and "UTC" not in zone]
    for one in surveys:
        if one.naive_times is None:
            continue
        for zone in (*here, *_COMMON):
            if _skips_like(one.naive_times, zone) or _repeats_like(one.log.repeated, zone):
                return (
                    zone,
                    "the files skip or repeat an hour as its clocks do, and those of others",
                )
    offsets = {
        t: o for one in surveys if any(one.log.offsets.values()) for t, o in one.log.offsets.items()
    }
    if offsets:
        instants, stated = np.array(list(offsets.items())).T
        for zone in (*here, *_COMMON, *sorted(name for name in known if "/" in name)):
            if (offsets_at(instants, zone) == stated).all():
                return zone, "it is one of the zones that fit the offsets in the files"
    if here:
        return here[0], "the files do not tell, and it is this computer's"
    naive = any(one.naive_times is not None for one in surveys)
    return (
        "UTC",
        "nothing tells the local zone" + ", and stamps without an offset are read in it" * naive,
    )


def _machine_zone() -> str:
    return os.environ.get("TZ") or str(Path("/etc/localtime").resolve()).partition("zoneinfo/")[2]


def _skips_like(wall: NDArray[np.int64], zone: str) -> bool:
    """Whether the times have a gap of an hour just where the zone's clocks go forward."""
    if len(wall) < 3:
        return False
    spacing = np.diff(wall)
    step = int(np.median(spacing))
    gaps = wall[:-1][spacing == step + HOUR] + step
    return bool((localize(gaps, zone)[2] | localize(gaps + step, zone)[2]).any())


def _repeats_like(wall: set[int], zone: str) -> bool:
    """Whether the times that come twice are mostly those that the zone's clocks repeat."""
    early, late, _ = localize(np.array(sorted(wall), np.int64), zone)
    return bool(2 * (early != late).sum() > len(wall))

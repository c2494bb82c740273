"""Among the channels of one meter: which are offtake, which injection, and which say it again."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np

from ec_assets.reader.log import NeedsOption, listing, quote
from ec_assets.reader.roles.by_name import ESTIMATE
from ec_assets.reader.roles.channel import Channel, in_use
from ec_assets.reader.roles.evidence import Sample, nonzero
from ec_assets.reader.roles.grouping import PAIRS, TARIFF
from ec_assets.reader.table.words import phrase

_AGREEMENT = 0.02  # how far two forms of the same reading may differ, by rounding


def settle(channels: list[Channel], sample: Sample, cumulative: bool | None) -> None:
    if len(channels) > 1:
        _prefer(channels, lambda c: sample.ever(c, np.isfinite), "has no values")
        _registers(in_use(channels), sample, cumulative)
    for channel in in_use(channels):
        energy = (channel.unit or "").endswith("h")
        if channel.setting.role != "register":
            channel.register = channel.register and energy if cumulative is None else cumulative
    if any(channel.direction for channel in channels):
        _directions(in_use(channels), sample)
    for role in ("offtake", "injection") if len(channels) > 1 else ():
        if len(alike := [channel for channel in channels if channel.role == role]) > 1:
            _prefer(alike, lambda c: c.by_hand, "has a rival that is set by hand", sure=False)
            _prefer(in_use(alike), lambda c: sample.ever(c, nonzero), "is always zero")
            _rank([channel for channel in in_use(alike) if not channel.by_hand], sample)


def _prefer(
    channels: list[Channel], holds: Callable[[Channel], bool], reason: str, sure: bool = True
) -> None:
    """Leave out those for which this does not hold, unless it holds for none."""
    others = [channel for channel in channels if not holds(channel)]
    for channel in others if len(others) < len(channels) else []:
        channel.ignore(reason, sure)


def _registers(channels: list[Channel], sample: Sample, cumulative: bool | None) -> None:
    moving = [channel for channel in channels if sample.ever(channel, nonzero)]
    wanted = bool(cumulative) or any(c.register and c.by_hand for c in channels)
    why = "stands beside a register" if wanted else "is a register beside the readings"
    sides = [
        {c.direction == "export" for c in moving if c.register == one} for one in (True, False)
    ]
    _prefer(moving, lambda channel: channel.register == wanted, why, sure=sides[0] == sides[1])
    for idle in set(channels).difference(moving):  # zeros are the same read either way
        idle.register = any(channel.register for channel in in_use(moving))


def _directions(channels: list[Channel], sample: Sample) -> None:
    open_ = [c for c in channels if c.role == "offtake" and c.setting.role != "offtake"]
    said = {channel.direction for channel in open_}
    pair = next((pair for pair in PAIRS if set(pair) <= said), None)
    pair = pair or (("export", "export") if "export" in said else None)
    for channel in open_:
        if channel.direction == (pair[1] if pair else "export"):
            channel.role = "injection"
        if channel.direction and not channel.alternative and not channel.by_hand:
            channel.reason = f"is named as {channel.direction}"
    rest = [c for c in channels if pair and c.direction not in pair and not c.by_hand]
    taken = [sample[c] for c in channels if rest and c.role == "offtake" and c not in rest]
    for channel in rest:
        if taken and (np.isnan(taken).all(axis=0) & np.isfinite(sample[channel])).mean() > 0.1:
            raise disagreement(channels)  # it may be the rest of the offtake
        known = channel.column.unit or channel.kind or channel.has("net")
        channel.ignore("is not needed beside offtake and injection", sure=bool(known and taken))


def _rank(channels: list[Channel], sample: Sample) -> None:
    """Tariffs add up. Anything else is the same reading again, and only fills its blanks."""
    forms: dict[object, list[Channel]] = defaultdict(list)
    for channel in channels:
        tariff = channel.has("tariff") or TARIFF.search(f"{channel.column.name} {channel.kind}")
        forms[channel.unit if tariff and not channel.has("total") else channel].append(channel)
    if len(forms) < 2 and len({(c.column.name, c.kind) for c in channels}) == len(channels):
        return
    # Energy is usually given with more digits.
    first, *others = sorted(
        forms.values(),
        key=lambda form: (_estimated(form[0]), len(form), not (form[0].unit or "").endswith("h")),
    )
    if not others:
        raise disagreement(channels)
    if not all(_estimated(form[0]) or _agree(first, form, sample) for form in others):
        total = max(channels, key=lambda channel: np.nansum(np.abs(sample.kw(channel))))
        first, others = [total], [[channel for channel in channels if channel is not total]]
        if len(others[0]) < 2 or not _agree(first, others[0], sample):
            raise disagreement(channels)
    for rank, form in enumerate(others, 1):
        for channel in form:
            channel.rank, channel.reason = rank, f"fills the blanks of {quote(first[0].label)}"
            apart = not np.isfinite(sample[channel] + sample[first[0]]).any()
            if apart and not phrase(channel.label).known and not _estimated(channel):
                channel.doubt(channel.reason, "injection")


def _estimated(channel: Channel) -> bool:
    return bool(ESTIMATE.search(channel.kind))


def _agree(one: list[Channel], other: list[Channel], sample: Sample) -> bool:
    powers = [np.array([sample.kw(channel) for channel in form]) for form in (one, other)]
    both = np.isfinite(powers[0]).any(axis=0) & np.isfinite(powers[1]).any(axis=0)
    left, right = (np.nansum(form, axis=0)[both] for form in powers)
    return bool(np.abs(left - right).sum() <= _AGREEMENT * np.abs(left).sum())


def disagreement(channels: list[Channel]) -> NeedsOption:
    labels = list(dict.fromkeys(channel.label for channel in channels))
    return NeedsOption(
        f"several columns or kinds of row could be one meter's reading, and they do not agree: "
        f"{listing(labels)}.",
        "column",
        channels[0].key,
        " to pick one, or give each its role with --columns",
    )

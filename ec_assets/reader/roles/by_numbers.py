"""What the numbers say about which of them are load, in any language."""

import re
from collections import Counter
from itertools import combinations, permutations

import numpy as np

from ec_assets.reader.log import quote
from ec_assets.reader.readings import Floats
from ec_assets.reader.roles import evidence
from ec_assets.reader.roles.by_name import PLAIN_NAMES, beside_the_reading, is_measure
from ec_assets.reader.roles.channel import UNNAMED, Channel, in_use
from ec_assets.reader.roles.evidence import Sample, nonzero
from ec_assets.reader.roles.grouping import TARIFF
from ec_assets.reader.table.words import DIRECTIONS, MEASURES, phrase
from ec_assets.reader.time.columns import Side

_NARROW = 16  # channels. Among more, each is a meter, and some are alike by chance.
_MOST_OVERLAPPING = 64  # channels; a sample is too short to fit each by more others


def weigh_sums(channels: list[Channel], sample: Sample, cumulative: bool | None) -> Side | None:
    """Registers and coarser sums of other channels. Returns what a register shows of the stamps."""
    for channel in channels:
        if (cumulative or channel.has("register")) and not channel.register:
            channel.register = evidence.rises(sample[channel])
    side, narrow = None, channels if 1 < len(channels) <= _NARROW else []
    counts = {channel: np.count_nonzero(np.isfinite(sample[channel])) for channel in narrow}
    for channel in narrow:
        running = evidence.rises(sample[channel])
        for other in in_use(channels):
            finer = counts[other] >= 1.9 * counts[channel]
            if other is channel or not channel.used or other.register or not (running or finer):
                continue
            found = evidence.sums_up(sample[channel], sample[other], running)
            if not found and not (running and _rises_slowly_by(sample[channel], sample[other])):
                continue
            if running and cumulative:
                other.ignore(f"is the rise of {quote(channel.label)}")
            elif running:
                channel.ignore(f"is the running sum of {quote(other.label)}")
                side = found or side
            else:
                channel.ignore(f"sums up {quote(other.label)} at a coarser step")
    return side


def _rises_slowly_by(register: Floats, load: Floats) -> bool:
    """A register in whole kWh shows its rise only over some hours."""
    thinned = np.where(np.arange(len(register)) % 12, np.nan, register)
    return bool(evidence.sums_up(thinned, load, running=True))


def weigh_others(channels: list[Channel], sample: Sample, long: bool, ruled_out: int) -> None:
    """Numbers that are no load of their own: ratings, voltages, currents, multiples and totals."""
    if len(channels) > 1:
        for channel in (c for c in channels if c.has("rating") and _is_steady(sample[c])):
            channel.ignore("is a rating, and hardly varies")
    if len(channels := in_use(channels)) == 2 and _find_injection(channels, sample):
        return
    if len(channels) > 1:
        for channel in beside_the_reading(channels, long, ruled_out):
            _leave_out(channel, channels, sample)
    if 1 < len(channels := in_use(channels)) <= _NARROW:
        _steady(channels, sample, long or any(is_measure(c.column.says) for c in channels))
    if len(channels := in_use(channels)) > 2 and not long:
        _total(channels, sample)
    if 1 < len(channels := in_use(channels)) <= _NARROW:
        _multiples(channels, sample, long)


def _find_injection(pair: list[Channel], sample: Sample) -> bool:
    """Offtake and injection fade into each other, and the sun feeds nothing in at night."""
    if any(c.by_hand or c.register or c.has("tariff") for c in pair) or all(map(_is_channel, pair)):
        return False
    for taken, given in permutations(pair):
        if taken.has("export", "production") or given.has("import", "consumption"):
            continue
        named = given.has("export") and taken.has("import", "consumption")
        turns = evidence.take_turns if named else evidence.fade
        if turns(sample[taken], sample[given]) and (named or sample.rests_at_night(given)):
            given.role, given.reason = "injection", "is named as export"
            if not given.has("export"):
                given.doubt(f"takes over from {quote(taken.label)} by day", "offtake")
            return True
    return False


def _leave_out(channel: Channel, channels: list[Channel], sample: Sample) -> None:
    values = sample[channel]
    if evidence.is_held(values) or not sample.ever(channel, nonzero):
        channel.ignore("is blank or hardly changes")
    for other in in_use(channels[:_NARROW]):
        if other is not channel and evidence.factor(values, sample[other]):
            channel.ignore(f"is a multiple of {quote(other.label)}")
    channel.ignore("stands beside the reading, and is not known as load", sure=False)


def _stem(channel: Channel) -> str:
    """What "zone_2" and "zone_3" share. Such peers are of one kind, whatever their numbers."""
    return re.sub(r"\d+|(?<![a-z])[a-e](?![a-z])", "", channel.label.lower())


def _steady(channels: list[Channel], sample: Sample, of_one_meter: bool) -> None:
    steady = [channel for channel in channels if _is_steady(sample[channel])]
    moving = [c for c in channels if c not in steady and nonzero(sample[c]).any()]
    few = len({*map(_stem, moving)}) <= 2 and len(moving) <= 6
    for channel in steady if moving else []:
        values = sample[channel]
        if channel.has(*MEASURES, "tariff") or _stem(channel) in map(_stem, moving):
            continue
        if not channel.column.unit and _find_currents(channel, moving, sample):
            channel.ignore("is a voltage: it fits a current and a power")
        elif of_one_meter or (few and not channel.column.unit and _is_nominal(values)):
            channel.ignore("hardly varies, unlike the load beside it", sure=False)
        elif evidence.is_held(values) or evidence.hardly_varies(values, 0.02):
            channel.doubt("hardly varies, unlike the load beside it")


def _is_steady(values: Floats) -> bool:
    return evidence.is_held(values) or evidence.hardly_varies(values, 0.05)


def _is_nominal(values: Floats) -> bool:
    """Whether it wavers around a grid's low voltage, or stays at its frequency."""
    middle = np.nanmedian(values)
    near = any(abs(middle / level - 1) < 0.06 for level in (120, 230, 400))
    near |= any(abs(middle - level) < 0.1 for level in (50, 60))
    return near and not evidence.is_held(values)


def _find_currents(volts: Channel, moving: list[Channel], sample: Sample) -> bool:
    found = False
    for amperes, power in permutations(moving, 2):
        if amperes.column.unit or not power.unit or _stem(amperes) == _stem(power):
            continue
        if evidence.is_current(sample[amperes], sample[volts], sample.kw(power)):
            amperes.ignore(f"is the current of {quote(power.label)}")
            found = True
    return found


def _multiples(channels: list[Channel], sample: Sample, long: bool) -> None:
    if len({*map(_stem, channels)}) < 2 or len(sample.hours) < 2:
        return
    with np.errstate(all="ignore"):
        alike = np.abs(np.corrcoef(np.nan_to_num([sample[c] for c in channels]))) > 0.98
    per_hour = 1 / np.median(sample.hours)
    for one, other in np.argwhere(np.triu(alike, 1)):
        weak, strong = sorted((channels[other], channels[one]), key=_claim)
        if weak.column.unit or not strong.used or _stem(weak) == _stem(strong) or weak.kind:
            continue
        if not (ratio := evidence.factor(sample[weak], sample[strong])):
            continue
        if per_hour > 2 and any(abs(r / per_hour - 1) < 0.01 for r in (ratio, 1 / ratio)):
            if not strong.column.unit and (ratio > 1) != (weak.unit or "").endswith("h"):
                weak, strong = strong, weak
            weak.ignore(f"is {quote(strong.label)} again, as power or as energy", sure=False)
        elif _claim(weak) < _claim(strong) and not weak.has(*DIRECTIONS):
            weak.ignore(f"is a multiple of {quote(strong.label)}", sure=False)
        elif not long:
            weak.doubt(f"is a multiple of {quote(strong.label)}")


def _claim(channel: Channel) -> tuple[bool, bool]:
    says = channel.column.says
    return bool(channel.column.unit), says.has(*MEASURES) and says.text.lower() not in PLAIN_NAMES


def _total(channels: list[Channel], sample: Sample) -> None:
    """A meter called "total" is the top of the default hierarchy, and so counts only once."""
    glance = sample.glance(channels)
    misfit = np.abs(2 * glance - glance.sum(axis=0)).sum(axis=1)
    total = channels[misfit.argmin()]
    parts = [channel for channel in channels if channel is not total]
    fits = misfit.min() <= 0.2 * np.abs(glance[misfit.argmin()]).sum()
    if not fits or total.label == "total" or any(map(_is_channel, parts)):
        return
    if not evidence.is_total(sample[total], [sample[part] for part in parts]):
        return
    if all(part.has("phase") for part in parts):
        for part in parts:
            part.ignore(f"is a phase of {quote(total.label)}")
    else:
        total.ignore("is the total of the other columns, and would count twice", sure=False)


def find_overlaps(channels: list[Channel], sample: Sample) -> dict[Channel, list[Channel]]:
    """Meters that seem to hold the load of others, with those others if the numbers show them."""
    counts = Counter(channel.meter for channel in channels)
    own = [c for c in channels if counts[c.meter] == 1 and c.meter not in (UNNAMED, "total")]
    called = [c for c in own if c.has("total") and not c.by_hand]
    found: dict[Channel, list[Channel]] = {c: [] for c in called if len(own) > max(len(called), 2)}
    if len(own) > _MOST_OVERLAPPING or len({*map(_stem, own)}) < 2:
        return found
    own = [c for c in own if 4 * nonzero(sample[c]).sum() > len(sample.hours)]
    for n, others in evidence.near_sums(np.array([*map(sample.kw, own)])) if own[1:] else ():
        whole, parts = own[n], [own[other] for other in others]
        settled = whole.by_hand or whole.alternative or found.get(parts[0]) == [whole]
        if not settled and _stem(whole) not in map(_stem, parts):
            found[whole] = parts
    return found


def _is_channel(channel: Channel) -> bool:
    says = phrase(channel.label)
    return says.has(*DIRECTIONS, "tariff") and says.only(*MEASURES, "tariff")


def weigh_turns(channels: list[Channel], sample: Sample) -> None:
    """Meters that take turns may be one meter's tariffs or directions, under unknown words."""
    taken = [channel for channel in channels if channel.role == "offtake" and not channel.rank]
    if len(channels) > 6 or len({channel.meter for channel in channels}) < 2:
        return
    measures = all(c.has(*MEASURES) and not (c.by_hand or c.has("production")) for c in channels)
    numbered = len(taken) < len(channels) and all(c.meter.isdecimal() for c in channels)
    tariffs = any(
        c.has("tariff") or TARIFF.search(c.label) or is_measure(c.column.says) for c in taken
    )
    if measures and (numbered or tariffs) and len(taken) > 1:
        busy = np.sum([nonzero(sample[channel]) for channel in taken], axis=0)
        if (busy > 1).sum() < 0.05 * (busy > 0).sum():
            for channel in channels:
                channel.meter, channel.reason = UNNAMED, "takes turns with the other tariffs"
            return
    for one, other in combinations(taken, 2):
        if one.meter != other.meter and evidence.take_turns(sample[one], sample[other]):
            other.doubt(f"takes turns with {quote(one.label)}, but is its own meter", "injection")

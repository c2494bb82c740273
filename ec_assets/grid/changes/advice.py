"""What was noticed, in words, with the lines of `ec.toml` that would confirm or settle it."""

import json
import math
import re
from collections.abc import Iterable, Iterator
from datetime import date
from typing import NamedTuple

from ec_assets.clock import DAY
from ec_assets.grid.changes.topology import Topology
from ec_assets.models.notices import Notice

DEAD = 0.05  # of the usual load
_PREFIXES = ["", "k", "M", "G"]


class Advice(NamedTuple):
    message: str
    settings: str | None


def advise(node: str, notice: Notice, day: date, unit: str, is_meter: bool) -> Advice:
    """For a notice on the forecast of `day`. `unit` is that of the project's results."""
    first, last, size = notice.first, notice.last, notice.size
    others = " and ".join(f'"{name}"' for name in notice.others)
    during = f"From {first} to {last}" if last else f"Since {first}"
    times = f"{size:.2g} times its usual load" if math.isfinite(size) else "load, after none"
    exclude = _exclude([node], first, last or day - DAY)
    retire = _table(node, until=first - DAY) if is_meter else None
    match notice.kind:
        case "excursion" if last:
            cause = "as with a wrong transformer ratio or a temporary supply"
            return Advice(f"{during} it read {times}, {cause}. That is not learnt from.", exclude)
        case "step" | "excursion" if size < DEAD and is_meter:
            problem = f"{during} it has read next to nothing: a dead meter, or a site that is off."
            return Advice(f"{problem} If it is out of service:", retire)
        case "excursion":
            problem = f"{during} it has read {times}. It is too soon to tell whether that lasts."
            return Advice(f"{problem} If the readings are wrong:", exclude)
        case "step":
            problem = f"{during} it has read {times}, and the forecast follows."
            return Advice(f"{problem} If the readings are wrong:", exclude)
        case "shift":
            problem = f"Since about {first} it has been far from its forecast, as after a new"
            cause = "connection. The forecast follows, with wider intervals."
            return Advice(f"{problem} {cause} If the readings are wrong:", exclude)
        case "ceiling" | "floor":
            bounds = f"[-inf, {size:.6g}]" if notice.kind == "ceiling" else f"[{size:.6g}, inf]"
            problem = f"{during} it has kept meeting a {notice.kind} of {size:.6g} {unit}"
            return Advice(f"{problem}, which the forecast keeps to.", _table(node, range=bounds))
        case "late":
            problem = f"Its readings end on {first}, {size:.0f} hours before the cutoff."
            delay = _table(node, delay=f'"{math.ceil(size)}h"')
            return Advice(f"{problem} If they always come that late:", delay)
        case "silent":
            problem = (
                f"It has had no usable reading since {first}: a broken feed, or a removed meter."
            )
            return Advice(f"{problem} If it is out of service:", _table(node, until=first))
        case "weather":
            problem = f"{during}, {others} is implausible against its own history, as in another"
            fix = "unit or with a dead sensor. It is treated as missing; correct the weather file."
            return Advice(f"{problem} {fix}", None)
        case "replaced":
            problem = f"It stopped on {first}, and {others} began to read the same load."
            lines = _table(notice.others[0], continues=_quoted(node))
            return Advice(f"{problem} That meter has taken over its history.", lines)
        case "switched" if last:
            where = f"its load was on {others}" if others else "it was off"
            lines = _exclude(list(notice.others) or [node], first, last)
            return Advice(f"{during} {where}. That is not learnt from.", lines)
        case "switched":
            where = f"its load has been on {others}" if others else "it has read next to nothing"
            return Advice(f"{during} {where}, so it counts as zero. If that is for good:", retire)
        case "unit":
            problem = (
                f"{during} its readings are {size:g} times what they were, as in another unit."
            )
            fix = "They are converted back. Give the files in that unit a table of their own:"
            prefix = _PREFIXES[(_PREFIXES.index(unit[:-1]) + (1 if size < 1 else -1)) % 4]
            lines = f'[[meters]]\nfiles = "THOSE FILES"\nunit = "{prefix}W"  # or as they have it'
            return Advice(f"{problem} {fix}", lines)


def plans(topology: Topology, first: date) -> Iterator[tuple[str, str]]:
    """The declared changes that begin or end on day `first` or later, each with its node."""
    for move in topology.moves:
        if (move.until or move.first) >= first:
            days = f"From {move.first}" + (f" to {move.until}" if move.until else " on")
            yield move.node, f'{days} it is fed from "{move.to}".'
    for node, own in topology.settings.items():
        if own.since and own.since >= first:
            what = f'continues "{own.continues}"' if own.continues else "is in service"
            yield node, f"From {own.since} on it {what}."
        if own.until and own.until >= first:
            yield node, f"Its last day in service is {own.until}."


def _quoted(name: str) -> str:
    return json.dumps(name, ensure_ascii=False)


def _table(node: str, **keys: object) -> str:
    name = node if re.fullmatch(r"[A-Za-z0-9_-]+", node) else _quoted(node)
    return "\n".join([f"[node.{name}]", *(f"{key} = {value}" for key, value in keys.items())])


def _exclude(nodes: Iterable[str], first: date, last: date) -> str:
    names = ", ".join(map(_quoted, nodes))
    return f"[[exclude]]\nnodes = [{names}]\nfrom = {first}\nuntil = {max(first, last)}"

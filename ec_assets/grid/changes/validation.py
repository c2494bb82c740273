"""Declarations that name unknown nodes or contradict each other."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from itertools import chain, combinations

import numpy as np

from ec_assets.errors import InputError
from ec_assets.grid.changes.declarations import Move, NodeSettings
from ec_assets.grid.changes.topology import Topology
from ec_assets.grid.tree import suggestion, unmetered


def check_nodes(settings: Mapping[str, NodeSettings], parents: Collection[str]) -> None:
    """What can be told from the config alone."""
    successors: dict[str, str] = {}
    for new, own in settings.items():
        if (old := own.continues) is None:
            continue
        place = f"node.{new}.continues"
        if old in successors:
            raise InputError(
                f'{place}: "{successors[old]}" continues "{old}" already; keep one of the two'
            )
        if old in parents:
            raise InputError(
                f'{place}: "{old}" is a parent. If its own meter is now "{new}", call the parent '
                f'"{new}" in [hierarchy] too'
            )
        successors[old], before = new, settings.get(old, NodeSettings())
        for key, day in ("until", before.until), ("since", before.since):
            if own.since and day and day >= own.since:
                raise InputError(
                    f"node.{old}.{key}: {day} is not before node.{new}.since, {own.since}, "
                    f'although "{new}" continues it; correct one of the two'
                )
    try:
        TopologicalSorter({new: [old] for old, new in successors.items()}).prepare()
    except CycleError as error:
        cycle = " -> ".join(error.args[1])
        raise InputError(
            f"node.{error.args[1][0]}.continues: there is a cycle, {cycle}; "
            "only the newer meter names the older one"
        ) from None


def check_sites(settings: Mapping[str, NodeSettings], sites: Collection[str]) -> None:
    for node, own in settings.items():
        for site in own.weather or ():
            if site not in sites:
                how = f'write site = "{site}" in a [[weather]] table'
                fix = suggestion(site, sites) if sites else how
                raise InputError(f'node.{node}.weather: there is no site "{site}"; {fix}')


def check_moves(moves: Sequence[Move]) -> None:
    """A later move takes over from an open one, or lies within an earlier one; else they clash."""
    numbered = sorted(enumerate(moves, 1), key=lambda pair: pair[1].first)
    for (one, earlier), (other, later) in combinations(numbered, 2):
        clash = earlier.first == later.first or later.first <= earlier.last < later.last
        if earlier.node == later.node and clash:
            raise InputError(
                f'moves[{other}]: on {later.first} "{later.node}" goes to "{later.to}", but '
                f'moves[{one}] has it under "{earlier.to}"; end one before the other begins'
            )


def check_names(topology: Topology, others: Iterable[tuple[str, str]]) -> None:
    """`others` are the place and the name of nodes that the config names elsewhere."""
    tree = topology.tree
    for place, name in chain(others, _named(topology)):
        if name not in tree.levels:
            raise InputError(f'{place}: unknown node "{name}"; {suggestion(name, tree.nodes)}')
    remainders = set(map(unmetered, tree.children))
    for number, move in enumerate(topology.moves, 1):
        if move.to not in tree.children:
            raise InputError(
                f'moves[{number}].to: "{move.to}" is no parent; {suggestion(move.to, tree.parents)}'
            )
        if move.node in remainders:
            raise InputError(
                f'moves[{number}].node: "{move.node}" stays with its parent; remove it'
            )
    for new, old in topology.predecessors.items():
        if new in tree.children and not topology.is_metered(new):
            raise InputError(
                f'node.{new}.continues: "{new}" is a sum, not a meter; set it on the new meter'
            )
        if old in tree.children or {old, new} & remainders:
            raise InputError(f'node.{new}.continues: "{old}" is not a meter; name the old meter')


def check_ranges(topology: Topology) -> None:
    """A parent's range must leave room for the sum of its children's."""
    tree = topology.tree
    bounds: dict[str, tuple[float, float]] = {}
    for node in tree.nodes:
        low, high = topology.own(node, "range") or (-np.inf, np.inf)
        if below := [bounds[child] for child in tree.children.get(node, ())]:
            least, most = (sum(ends) for ends in zip(*below, strict=True))
            if least > high or most < low:
                raise InputError(
                    f"node.{node}.range: its children's ranges add up to [{least:g}, {most:g}], "
                    "which lies outside it; widen one of them"
                )
            low, high = max(low, least), min(high, most)
        bounds[node] = low, high


def _named(topology: Topology) -> Iterator[tuple[str, str]]:
    yield from ((f"node.{node}", node) for node in topology.settings)
    yield from ((f"node.{new}.continues", old) for new, old in topology.predecessors.items())
    for number, move in enumerate(topology.moves, 1):
        yield from [(f"moves[{number}].node", move.node), (f"moves[{number}].to", move.to)]
    for number, exclusion in enumerate(topology.exclusions, 1):
        yield from ((f"exclude[{number}].nodes", node) for node in exclusion.nodes or ())

"""Which nodes add up to which."""

import difflib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from graphlib import CycleError, TopologicalSorter

from ec_assets.errors import InputError

Children = Mapping[str, Sequence[str]]


def unmetered(parent: str) -> str:
    """The child that holds the difference between a parent's own meter and its other children."""
    return f"{parent}:unmetered"


def suggestion(name: str, known: Collection[str]) -> str:
    if close := difflib.get_close_matches(name, known, 1):
        return f'did you mean "{close[0]}"?'
    listed = ", ".join(sorted(known)[:10]) + (", …" if len(known) > 10 else "")
    return f"use one of: {listed}" if known else "there are none"


def check_hierarchy(children: Children, destinations: Collection[str] = ()) -> None:
    """Only a parent that something is moved to, one of `destinations`, may start out empty."""
    try:
        TopologicalSorter(children).prepare()
    except CycleError as error:
        cycle = " -> ".join(reversed(error.args[1]))
        raise InputError(f"there is a cycle, {cycle}; remove one of these links") from None
    parent_of: dict[str, str] = {}
    for parent, names in children.items():
        if not names and parent not in destinations:
            raise InputError(f'"{parent}" has no children; list some, or remove it')
        for name in names:
            if name in parent_of:
                raise InputError(
                    f'"{name}" stands under "{parent_of[name]}" and again under "{parent}", '
                    "so it would count twice; list it once"
                )
            parent_of[name] = parent


@dataclass(frozen=True)
class Tree:
    """One or more trees. Meters have level 1, and a parent is one above its highest child."""

    children: Children
    levels: Mapping[str, int]  # of every node, ordered by level, so children come first

    @classmethod
    def build(
        cls, meters: Collection[str], hierarchy: Children, moves: Sequence[tuple[str, str]] = ()
    ) -> "Tree":
        """Without a hierarchy, several meters add up to "total". Others stand on their own.

        Levels allow for the (node, parent) pairs of `moves`, so they are the same on every day.
        """
        if not hierarchy and len(meters) > 1:
            hierarchy = {"total": sorted(set(meters) - {"total"})}
        check_hierarchy(hierarchy, [parent for _, parent in moves])
        children = {parent: list(names) for parent, names in hierarchy.items()}
        for parent, names in children.items():
            for name in names:
                if name not in meters and name not in children:
                    raise InputError(
                        f'hierarchy.{parent}: unknown meter "{name}"; {suggestion(name, meters)}'
                    )
            if unmetered(parent) in meters or unmetered(parent) in children:
                raise InputError(f'the name "{unmetered(parent)}" is reserved; rename that node')
            if parent in meters:
                names.append(unmetered(parent))
        levels = dict.fromkeys(meters, 1)
        ever = {parent: list(names) for parent, names in children.items()}
        for node, parent in moves:
            if parent in ever and (node in levels or node in ever):
                ever[parent].append(node)
        try:
            for node in TopologicalSorter(ever).static_order():
                below = (levels[child] for child in ever.get(node, ()))
                levels[node] = 1 + max(below, default=int(node in ever))
        except CycleError as error:
            cycle = " -> ".join(reversed(error.args[1]))
            raise InputError(
                f"moves: they put a node under one of its own, {cycle}; remove that move"
            ) from None
        return cls(children, dict(sorted(levels.items(), key=lambda item: item[::-1])))

    def among(self, nodes: Collection[str]) -> "Tree":
        """These nodes alone. One stays a parent only if all its children are among them."""
        kept = set(nodes)
        children = {p: names for p, names in self.children.items() if kept.issuperset([p, *names])}
        levels = {node: self.levels[node] if node in children else 1 for node in kept}
        return Tree(children, dict(sorted(levels.items(), key=lambda item: item[::-1])))

    @cached_property
    def nodes(self) -> list[str]:
        return list(self.levels)

    @cached_property
    def index(self) -> dict[str, int]:
        return {node: position for position, node in enumerate(self.nodes)}

    @property
    def leaves(self) -> list[str]:
        return [node for node in self.nodes if node not in self.children]

    @property
    def parents(self) -> list[str]:
        return [node for node in self.nodes if node in self.children]

    @property
    def roots(self) -> list[str]:
        """Highest first."""
        below = {child for names in self.children.values() for child in names}
        roots = (node for node in self.nodes if node not in below)
        return sorted(roots, key=lambda node: -self.levels[node])

    @property
    def height(self) -> int:
        return max(self.levels.values())

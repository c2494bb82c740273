"""The `load` table: every node on the project's steps, with flags."""

from collections.abc import Iterator
from dataclasses import fields
from datetime import date
from itertools import count

import numpy as np
from numpy.typing import NDArray
from pydantic import TypeAdapter

from ec_assets import __version__
from ec_assets.clock import DAY, Grid, days_between
from ec_assets.errors import InputError
from ec_assets.grid.changes.events import Event, known_by
from ec_assets.grid.changes.topology import Topology
from ec_assets.grid.changes.validation import check_names, check_ranges
from ec_assets.grid.meters import meter_loads
from ec_assets.grid.sums import FLAGS, NodeLoad, context_days, node_loads
from ec_assets.grid.tree import Tree, unmetered
from ec_assets.pipeline.common.conflicts import Conflicts, noting_conflicts
from ec_assets.pipeline.common.outdated import outdated_days, runs_of
from ec_assets.project import Project
from ec_assets.sources.files import Progress, days_in, manifest, names_in
from ec_assets.sources.meters import Meters
from ec_assets.sources.netting import AWAITED_DAYS
from ec_assets.store.encoding import repeated
from ec_assets.store.files import digest

OVERDUE_DAYS = 28  # after its `since`; later, a meter that no file has is more likely misspelt
_RULES = 2  # raise it when the same readings give other rows
_EVENTS = TypeAdapter(list[Event])


def reading_days(project: Project) -> tuple[date, date]:
    """The days of the first and the last reading."""
    files = manifest(project, "meters")
    if span := days_in(files, project.clock):
        return span
    raise InputError(
        "\n".join(file.error for file in files if file.error)
        or f"{project.folder} has no readings yet. Add meter files, then `ec-assets run`."
    )


def build_topology(project: Project) -> Topology:
    """Kept with the project for as long as its manifest stands, as a run asks dozens of times."""
    version = project.store.note_bytes("raw/meters")
    if project.memo.get("topology", (None,))[0] != version:
        project.memo["topology"] = version, _topology(project)
    return project.memo["topology"][1]


def _topology(project: Project) -> Topology:
    last = reading_days(project)[1]
    files, config = manifest(project, "meters"), project.config
    meters = set(names_in(files))
    listed = {child for children in config.hierarchy.values() for child in children}
    if any(file.error and not file.copy for file in files):
        # An unknown meter may be in the file that has never been read; it must not stop the others.
        meters |= (
            config.named_nodes
            - config.hierarchy.keys()
            - {"total", *map(unmetered, config.hierarchy)}
        )
    for node, own in config.node.items():
        planned = (
            own.since
            and own.since > last - OVERDUE_DAYS * DAY
            and (node in listed or own.continues)
        )
        if planned and node not in config.hierarchy:
            meters.add(node)  # no file has it yet
    try:
        tree = Tree.build(meters, config.hierarchy, [(move.node, move.to) for move in config.moves])
        topology = Topology(tree, config.node, config.moves, config.exclude, config.delay)
        limited = [(f"limits.{node}", node) for node in config.limits]
        check_names(topology, limited + [("rolling.nodes", node) for node in config.rolling_nodes])
        check_ranges(topology)
    except InputError as error:
        raise InputError(f"{project.config_path}: {error}") from None
    return topology


def build_tree(project: Project) -> Tree:
    """The tree as `[hierarchy]` has it. Every day has these nodes, on these levels."""
    return build_topology(project).tree


def stored_events(project: Project) -> list[Event]:
    return _EVENTS.validate_python(project.store.note("events").get("events", []))


def update_load(project: Project, progress: Progress) -> None:
    """Write the days that changed files bear on."""
    files, topology = manifest(project, "meters"), build_topology(project)
    store, tree, config = project.store, topology.tree, project.config
    declared = config.model_dump(
        mode="json", include={"node", "moves", "exclude", "delay", "cutoff"}
    )
    settings = digest(tree.children, tree.nodes, declared, __version__, _RULES)
    if not store.note("events"):  # they are found as the days are written
        store.write_note("load", {})
    reach = context_days(topology) + AWAITED_DAYS
    with (
        outdated_days(project, "load", files, settings, reach) as runs,
        noting_conflicts(project, "meters", files) as conflicts,
    ):
        if runs:
            events, last = stored_events(project), reading_days(project)[1]
            found = _write_runs(project, topology, runs, events, conflicts, progress)
            after = runs[-1][-1] + DAY
            moment = project.clock.grid(after).start[0]
            if after > last:
                events = found
            elif known_by(found, moment) != known_by(events, moment):  # an event lasts
                rest = runs_of(days_between(after, last), len(tree.leaves))
                events = _write_runs(project, topology, rest, found, conflicts, progress)
            store.write_note("events", {"events": _EVENTS.dump_python(events, mode="json")})


def _write_runs(
    project: Project,
    topology: Topology,
    runs: list[list[date]],
    events: list[Event],
    conflicts: Conflicts,
    progress: Progress,
) -> list[Event]:
    """Write consecutive runs of days. Returns the events found up to their end."""
    files, nodes, clock = manifest(project, "meters"), topology.tree.nodes, project.clock
    planned, context = topology.planned_events(clock), context_days(topology)
    if runs[0][0] <= reading_days(project)[0]:
        events = []
    for days in runs:
        first = days[0] - context * DAY
        meters, done = Meters(project, files, first, days[-1]), count()
        grid, new = meters.grid, int(np.searchsorted(meters.grid.row, context))

        def read(
            meter: str, meters: Meters = meters, done: count = done
        ) -> tuple[NDArray, NDArray]:
            progress("Resampling load", next(done), len(nodes))
            return meters.on_grid(meter)

        earlier = known_by(events, grid.start[new]) + planned
        measured, events = meter_loads(topology, read, first, grid, earlier, new)
        loads = node_loads(topology, measured, events, first, grid)
        events = [event for event in events if event not in planned]
        conflicts |= meters.conflicts
        by_day = _by_day(nodes, days, [loads[node] for node in nodes], grid, meters.end)
        project.store.write_days("load", by_day, len(nodes))
        del measured, loads, by_day  # before the next run's are made
    return events


def _by_day(
    nodes: list[str],
    days: list[date],
    loads: list[NodeLoad],
    grid: Grid,
    end: int,
) -> Iterator[tuple[date, list[dict]]]:
    """`days` are the last ones of the grid."""
    edges = np.searchsorted(grid.row, np.arange(len(days) + 1) + grid.shape[0] - len(days))
    for row, day in enumerate(days):
        steps = slice(edges[row], edges[row + 1])
        columns = {
            field.name: np.array([getattr(load, field.name)[steps] for load in loads])
            for field in fields(NodeLoad)
        }
        present = columns["active"] & (grid.start[steps] < end)
        node, step = np.nonzero(present)
        rows = {name: column[present] for name, column in columns.items()}
        rows |= {
            "node": repeated(nodes, node),
            "timestamp": grid.start[steps][step] * 10**6,
            "flag": repeated(FLAGS, rows["flag"]),
        }
        yield day, [rows]

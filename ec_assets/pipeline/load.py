"""The `load` table: every node on the project's steps, with flags."""

from dataclasses import fields
from datetime import date

import numpy as np
from numpy.typing import NDArray

from ec_assets import __version__
from ec_assets.clock import DAY
from ec_assets.errors import InputError
from ec_assets.grid.sums import FLAGS, NodeLoad, context_days, node_loads
from ec_assets.grid.tree import Tree, suggestion
from ec_assets.pipeline.changes import outdated_days
from ec_assets.project import Project
from ec_assets.sources.files import (
    Progress,
    days_in,
    manifest,
    names_in,
)
from ec_assets.sources.meters import Meters
from ec_assets.store.files import digest
from ec_assets.store.partitions import repeated


def reading_days(project: Project) -> tuple[date, date]:
    """The days of the first and the last reading."""
    files = manifest(project, "meters")
    if span := days_in(files, project.clock):
        return span
    raise InputError(
        "\n".join(file.error for file in files if file.error)
        or f"{project.folder} has no readings yet. Add meter files, then `ec-assets run`."
    )


def build_tree(project: Project) -> Tree:
    reading_days(project)
    files, config = manifest(project, "meters"), project.config
    meters = set(names_in(files))
    if any(file.error and not file.copy for file in files):
        # An unknown meter may be in the file that has never been read; it must not stop the others.
        listed = {child for children in config.hierarchy.values() for child in children}
        meters |= listed - config.hierarchy.keys()
    try:
        tree = Tree.build(meters, config.hierarchy)
    except InputError as error:
        raise InputError(f"{project.config_path}: {error}") from None
    for node in config.limits.keys() - tree.levels.keys():
        raise InputError(
            f"{project.config_path}: limits.{node}: unknown node; {suggestion(node, tree.nodes)}"
        )
    return tree


def update_load(project: Project, progress: Progress) -> None:
    """Write the days that changed files bear on."""
    files, tree = manifest(project, "meters"), build_tree(project)
    settings, context = digest(tree.children, tree.nodes, __version__), context_days(tree)
    # A conflict stands for as long as both of its files do.
    copies = {file.copy for file in files}
    known = project.store.note("conflicts").get("conflicts", [])
    conflicts = {tuple(key): text for key, text in known if copies.issuperset(key[1:])}
    with outdated_days(project, "load", files, settings, context) as runs:
        for days in runs:
            grid = project.clock.grid(days[0] - context * DAY, days[-1])
            meters = Meters(project, files, days[0] - context * DAY, days[-1])
            loads: dict[str, dict[str, NDArray]] = {}
            written = slice(np.searchsorted(grid.row, context), None)
            for node, load in node_loads(tree, meters.on_grid, project.clock.step_seconds):
                progress("Resampling load", len(loads), len(tree.nodes))
                loads[node] = {f.name: getattr(load, f.name)[written] for f in fields(NodeLoad)}
            conflicts |= meters.conflicts
            columns = {
                f.name: np.stack([loads[node].pop(f.name) for node in tree.nodes])
                for f in fields(NodeLoad)
            }
            _write_days(project, tree, days, columns, meters.end)
        if runs or len(conflicts) != len(known):
            project.store.write_note("conflicts", {"conflicts": list(conflicts.items())})


def conflict_reports(project: Project) -> list[str]:
    return [text for _, text in project.store.note("conflicts").get("conflicts", [])]


def _write_days(
    project: Project, tree: Tree, days: list[date], columns: dict[str, NDArray], end: int
) -> None:
    grid = project.clock.grid(days[0], days[-1])
    edges = np.searchsorted(grid.row, np.arange(len(days) + 1))
    for row, day in enumerate(days):
        steps = slice(edges[row], edges[row + 1])
        present = columns["active"][:, steps] & (grid.start[steps] < end)
        node, step = np.nonzero(present)
        rows = {name: column[:, steps][present] for name, column in columns.items()}
        rows |= {
            "node": repeated(tree.nodes, node),
            "timestamp": grid.start[steps][step] * 10**6,
            "flag": repeated(FLAGS, rows["flag"]),
        }
        project.store.write("load", day, [rows])

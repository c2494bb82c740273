"""What joint samples of a day are made from: its stored forecasts, and the errors before it."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from itertools import groupby

import numpy as np

from ec_assets.clock import Grid
from ec_assets.errors import InputError
from ec_assets.grid.joint.aggregation import copula_samples
from ec_assets.grid.joint.dependence import error_ranks
from ec_assets.grid.tree import Tree
from ec_assets.models.base import ERROR_DAYS
from ec_assets.models.history import Array
from ec_assets.pipeline.common.grid_data import GridData
from ec_assets.pipeline.common.runtime import Runtime
from ec_assets.pipeline.common.tuning import part_of, tune
from ec_assets.project import Project
from ec_assets.store.blocks import Blocks
from ec_assets.store.fits import Tuning

PATHS = 500


@dataclass(frozen=True)
class DayForecast:
    """One model's forecasts of all nodes, in the tree's order."""

    day: date
    grid: Grid
    mean: Array
    quantiles: Array
    bounds: Array  # (nodes, 2): each one's lowest and highest possible load

    @classmethod
    def of(
        cls,
        grid_data: GridData,
        nodes: list[str],
        day: date,
        grid: Grid,
        mean: Array,
        quantiles: Array,
        qualities: list[str],
    ) -> "DayForecast":
        # An inactive meter does not count in its parents' load, so neither does its profile.
        inactive = ["inactive" in quality for quality in qualities]
        bounds = np.array([grid_data.bounds(node) for node in nodes])
        mean[inactive], quantiles[inactive], bounds[inactive] = 0, 0, (-np.inf, np.inf)
        return cls(day, grid, mean, quantiles, bounds)

    def samples(self, ranks: np.ndarray) -> Array:
        regular = np.array_equal(self.grid.slot, np.arange(self.grid.shape[1]))
        samples = copula_samples(self.quantiles, ranks if regular else ranks[:, self.grid.slot])
        for node in np.flatnonzero(np.isfinite(self.bounds).any(axis=1)):
            samples[node].clip(*self.bounds[node], out=samples[node])
        return samples


@dataclass(frozen=True)
class JointInputs:
    """Consecutive days that one model forecast with the same fits."""

    model: str
    tree: Tree
    errors: Array  # (nodes, days, slots)
    tuned_on: date
    forecasts: list[DayForecast]
    lineages: list[list[str]]  # each node, and the meters that it continues

    def ranks(self, paths: int = PATHS) -> np.ndarray:
        return error_ranks(self.errors, self.tree.nodes, paths, seed=(self.model, self.tuned_on))


def joint_inputs(
    runtime: Runtime, grid_data: GridData, model: str, days: list[date]
) -> Iterator[JointInputs]:
    project, tree = runtime.project, grid_data.tree
    plan = tune(runtime, grid_data, model, days)
    for tunings, group in groupby(days, lambda day: [plan[node][day] for node in tree.nodes]):
        forecasts = [_read_day(project, grid_data, model, day) for day in group]
        yield joint_inputs_of(project, grid_data, tree, model, tunings, forecasts)


def joint_inputs_of(
    project: Project,
    grid_data: GridData,
    tree: Tree,
    model: str,
    tunings: list[Tuning],
    forecasts: list[DayForecast],
) -> JointInputs:
    tuned_on = max(tuning.day for tuning in tunings)
    lineages = list(map(grid_data.topology.lineage, tree.nodes))
    return JointInputs(
        model, tree, _errors(project, tunings, tuned_on), tuned_on, forecasts, lineages
    )


def _errors(project: Project, tunings: list[Tuning], tuned_on: date) -> Array:
    """The nodes' errors, lined up by date."""
    errors = np.full((len(tunings), ERROR_DAYS, project.clock.slots), np.nan, np.float32)
    for table, tuning in zip(errors, tunings, strict=True):
        end = ERROR_DAYS - (tuned_on - tuning.day).days
        if (own := project.fits.read(tuning.key, "errors").get("errors")) is not None:
            table[max(end - len(own), 0) : end] = own[-end:]
    return errors


def _read_day(project: Project, grid_data: GridData, model: str, day: date) -> DayForecast:
    tree = grid_data.tree
    grid, path = project.clock.grid(day), project.store.path("forecasts", day, part_of(model))
    blocks = Blocks.read([path] if path.exists() else [], grid, ["node", "model", "quality"])
    positions = blocks.positions("node", "model")
    for node in tree.nodes:
        if (node, model) not in positions:
            raise InputError(
                f'{project.folder} has no forecast of "{node}" by {model} for {day}. '
                f"Make it first: ec-assets run --from {day} --to {day}"
            )
    order = [positions[node, model] for node in tree.nodes]
    mean, quantiles = blocks.mean[order], blocks.quantiles[order]
    qualities = [blocks.labels["quality"][position] for position in order]
    return DayForecast.of(grid_data, tree.nodes, day, grid, mean, quantiles, qualities)

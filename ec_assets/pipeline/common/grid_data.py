"""The stored load and weather of all nodes over a span of days, as models take them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from functools import cached_property, reduce
from itertools import groupby

import numpy as np
import pandas as pd

from ec_assets.calendar import build_calendar
from ec_assets.clock import DAY, Clock, days_between
from ec_assets.grid.changes.events import Event, known_by
from ec_assets.grid.changes.restating import Restatement
from ec_assets.grid.changes.topology import Topology
from ec_assets.grid.tree import Tree, unmetered
from ec_assets.grid.weather_issues import by_site
from ec_assets.models.base import refit_offset
from ec_assets.models.history import Array, Days, NodeData, WeatherVariable
from ec_assets.pipeline.common.grid_weather import GridWeather, read_grid_weather
from ec_assets.pipeline.common.stored_load import StoredLoad
from ec_assets.pipeline.resampled_load import build_topology, stored_events
from ec_assets.project import Project


@dataclass(frozen=True)
class GridData:
    """As read, it holds the load under the tree that held. `eras` restates it for delivery days."""

    clock: Clock
    topology: Topology
    tree: Tree
    first: date
    calendars: Mapping[str | None, Days]  # by region; None is the project's own
    stored: StoredLoad
    weather: GridWeather
    events: list[Event]
    idle: set[str] = field(default_factory=set)  # the nodes that carry no load
    restated: Mapping[str, Array] = field(default_factory=dict)
    sources: Mapping[str, set[str]] = field(default_factory=dict)  # other meters in a node's past

    def eras(
        self, days: list[date], moment: float | None = None
    ) -> Iterator[tuple["GridData", list[date]]]:
        """The runs of days that have one tree and know the same events, each with its data.

        A day knows those of its cutoff, or else of `moment`.
        """
        return ((self._on(run[0], events), run) for events, run in self._runs(days, moment))

    def trees(self, days: list[date]) -> Iterator[tuple[Tree, list[date]]]:
        for events, run in self._runs(days, None):
            yield self.topology.knowing(events).tree_on(run[0]), run

    def _runs(
        self, days: list[date], moment: float | None
    ) -> Iterator[tuple[list[Event], list[date]]]:
        states = groupby(days, lambda day: (self.topology.era(day), self._known(day, moment)))
        return ((events, list(run)) for (_, events), run in states)

    def _known(self, day: date, moment: float | None) -> list[Event]:
        cutoff, known = self.clock.cutoff(day).timestamp(), []
        now = moment or cutoff
        today = self.clock.grid(self.clock.day_of(now))
        row, over = (self.clock.day_of(now) - self.first).days, today.slot[today.start < now]
        for event in self.events:
            # A reading that reaches past this moment has told nothing yet.
            overhang = np.array([self.stored.overhang(meter)[row] for meter in event.meters])
            late = max(map(self.topology.meter_delay, event.meters))
            late += int(overhang[:, over].max(initial=0)) * self.clock.step
            planned = event.known < event.start
            known += known_by([event], cutoff if planned else now - late.total_seconds())
        return known

    def _on(self, day: date, events: list[Event]) -> "GridData":
        topology, (days, slots) = self.topology.knowing(events), self.stored.shape
        grid = self.clock.grid(self.first, self.first + (days - 1) * DAY)
        past = Restatement(
            topology,
            events,
            day,
            self.first,
            grid,
            lambda node: self.stored.load(node).ravel(),
        )
        loads, sources = past.loads()
        restated = {
            node: load.astype(np.float32).reshape(days, slots) for node, load in loads.items()
        }
        tree = topology.tree_on(day)
        return replace(
            self,
            topology=topology,
            tree=tree,
            events=events,
            idle=past.idle,
            restated=restated,
            sources=sources,
        )

    def node_data(self, node: str) -> NodeData:
        calendar = self.calendars[self.topology.inherited(node, "holidays")]
        if node in self.idle:
            return NodeData(self.clock, calendar, np.full(self.stored.shape, np.nan, np.float32))
        overhang = reduce(
            np.maximum, map(self.stored.overhang, [node, *self.sources.get(node, ())])
        )
        sites = by_site(self.weather_of(node))
        return NodeData(
            self.clock,
            calendar,
            self.restated[node] if node in self.restated else self.stored.load(node),
            sites.pop("", {}),
            overhang if overhang.any() else None,
            closed=self._closed(node),
            delay=-(-self._delay(node) // self.clock.step),
            bounds=self.bounds(node),
            refit_offset=refit_offset(node),
            sites=sites,
        )

    def weather_of(self, node: str) -> dict[str, WeatherVariable]:
        """The series of the node's own sites, or else of all."""
        return self.weather.at(self.topology.inherited(node, "weather"))

    def bounds(self, node: str) -> tuple[float, float]:
        declared = node not in self.idle and self.topology.own(node, "range")
        return declared or (-np.inf, np.inf)

    def _delay(self, node: str) -> timedelta:
        """A sum is known when its last part is."""
        topology, children = self.topology, self.tree.children
        meters, parts = [node, *self.sources.get(node, ())], []
        if node in children and not topology.is_metered(node):
            meters, parts = meters[1:], list(children[node])
        elif node in self._remainders:
            parts = [child for child in children[self._remainders[node]] if child != node]
        delays = [
            *map(topology.meter_delay, meters),
            *(self._delay(p) for p in parts if p not in self.idle),
        ]
        return max(delays, default=timedelta())

    @cached_property
    def _remainders(self) -> dict[str, str]:
        return {unmetered(parent): parent for parent in self.tree.children}

    def _closed(self, node: str) -> Array | None:
        """1 on its own closed days. A parent also learns from the closures of the nodes below."""
        own = self.topology.closed(node, self.first, self.stored.shape[0])
        below = [self._closed(child) for child in self.tree.children.get(node, ())]
        if not (closing := [share for share in below if share is not None]):
            return own.astype(float) if self.topology.own(node, "closed") else None
        return np.maximum(
            own, np.mean(closing, axis=0) * (1 if len(closing) == len(below) else 0.9)
        )


def upper_nodes(tree: Tree) -> set[str]:
    """Parents, and meters without one: the few nodes that bids and limits are mostly set on."""
    return {*tree.children, *tree.roots}


def project_calendar(
    project: Project, first: date, last: date, region: str | None = None
) -> pd.DataFrame:
    return build_calendar(
        first, last, region or project.config.holidays, project.config.extra_holidays
    )


def read_grid_data(project: Project, tree: Tree, first: date, last: date) -> GridData:
    clock, stored = project.clock, StoredLoad(project, tree.nodes, days_between(first, last))
    weather = read_grid_weather(project, first, last)
    topology = build_topology(project)
    regions = {None, *(own.holidays for own in topology.settings.values())}
    calendars = {one: Days.of(project_calendar(project, first, last, one)) for one in regions}
    events = [*stored_events(project), *topology.planned_events(clock)]
    events = [event for event in events if tree.levels.keys() >= set(event.meters)]
    return GridData(clock, topology, tree, first, calendars, stored, weather, events)

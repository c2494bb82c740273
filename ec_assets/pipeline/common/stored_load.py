"""The `load` table by node rather than by day, without holding all of it in memory."""

from datetime import date
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ec_assets.compute.workers import batches
from ec_assets.models.history import Array
from ec_assets.project import Project
from ec_assets.store.files import for_each_file
from ec_assets.store.spool import Spool
from ec_assets.store.steps import on_slots, read_steps

BLOCK_VALUES = 1 << 24  # turned from days to nodes at a time


class StoredLoad:
    def __init__(self, project: Project, nodes: list[str], days: list[date]) -> None:
        clock, files = project.clock, project.store.files("load", days)
        self.shape = len(days), clock.slots
        self._index = {node: at for at, node in enumerate(nodes)}
        self._spool = Spool(project.store.folder)
        self._loads: list[tuple[slice, int]] = []
        self._overhangs: list[tuple[slice, int]] = []

        def read(load: Array, overhang: NDArray[np.int16], day: date) -> None:
            for path in files.get(day, []):
                grid = clock.grid(day)
                cleaned, reach = read_steps(path, grid, "node", nodes, ["cleaned", "overhang"])
                load[:] = on_slots(cleaned, grid)
                if (reach > 0).any():
                    overhang[:] = np.ceil(np.nan_to_num(on_slots(reach, grid)))

        for block in batches(days, BLOCK_VALUES // (len(nodes) * clock.slots)):
            load = np.full((len(nodes), len(block), clock.slots), np.nan, np.float32)
            overhang = np.zeros(load.shape, np.int16)
            by_day = zip(load.swapaxes(0, 1), overhang.swapaxes(0, 1), block, strict=True)
            list(for_each_file((partial(read, *arguments) for arguments in by_day), len(nodes)))
            rows = slice((block[0] - days[0]).days, (block[-1] - days[0]).days + 1)
            self._loads.append((rows, self._spool.put_rows(load)))
            if overhang.any():
                self._overhangs.append((rows, self._spool.put_rows(overhang)))

    def load(self, node: str) -> Array:
        """(days, slots), cleaned."""
        return self._read(node, self._loads, np.empty(self.shape, np.float32))

    def overhang(self, node: str) -> NDArray[np.int16]:
        return self._read(node, self._overhangs, np.zeros(self.shape, np.int16))

    def _read(self, node: str, blocks: list[tuple[slice, int]], table: NDArray) -> NDArray:
        for rows, place in blocks:
            self._spool.get_row(place, self._index[node], table[rows])
        return table

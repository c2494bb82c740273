"""Room for a run's intermediate results, which moves to a temporary file when they grow."""

import pickle
import tempfile
import threading
import weakref
from pathlib import Path
from typing import Any

import numpy as np

MEMORY_BYTES = 16 << 20


class Spool:
    """The file has no name, so a killed run leaves nothing behind."""

    def __init__(self, folder: Path) -> None:
        self._file = tempfile.SpooledTemporaryFile(MEMORY_BYTES, dir=str(folder))  # noqa: SIM115
        self._reading = threading.Lock()
        weakref.finalize(self, self._file.close)

    def put(self, value: object) -> int:
        """Returns the place to get it from."""
        place = self._file.seek(0, 2)
        pickle.dump(value, self._file, pickle.HIGHEST_PROTOCOL)
        return place

    def get(self, place: int) -> Any:
        with self._reading:
            self._file.seek(place)
            return pickle.load(self._file)

    def put_rows(self, rows: np.ndarray) -> int:
        """For an array whose rows are wanted one at a time."""
        place = self._file.seek(0, 2)
        if place + rows.nbytes > MEMORY_BYTES:  # or it would be copied on the way
            self._file.rollover()
        self._file.write(np.ascontiguousarray(rows).data)
        return place

    def get_row(self, place: int, row: int, into: np.ndarray) -> None:
        self._file.seek(place + row * into.nbytes)
        self._file.readinto(into.data)

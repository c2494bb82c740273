"""A `dask.distributed` cluster as a pool. Tasks carry their data, so workers need no files."""

import time
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar
from uuid import uuid4

from ec_assets import __version__
from ec_assets.errors import InputError

Result = TypeVar("Result")

CONNECT_SECONDS = 4
NO_WORKER_SECONDS = 30


class Cluster:
    def __init__(self, address: str) -> None:
        self._place = f'compute.scheduler in ec.toml, "{address}"'
        try:
            import distributed
        except ImportError:
            raise InputError(
                f'{self._place}, needs the cluster extra: pip install ".[cluster]" in the checkout.'
            ) from None
        try:
            self._client = distributed.Client(
                address, timeout=CONNECT_SECONDS, set_as_default=False
            )
        except (OSError, ValueError):
            raise InputError(
                f"No Dask scheduler answers at {self._place}. "
                "Start one with `dask scheduler`, correct the address, or remove the key."
            ) from None
        try:
            self._await_workers()
            self._check_versions()
        except InputError:
            self.close()
            raise
        self.size: int = sum(self._client.nthreads().values())

    def submit(self, job: Callable[[], Result]) -> Callable[[], Result]:
        # The scheduler hands a dead worker's tasks to the others.
        return partial(self._result, self._client.submit(job, key=f"ec-assets-{uuid4().hex}"))

    def close(self) -> None:
        self._client.close()

    def _result(self, future: Any) -> Any:
        try:
            while True:
                with suppress(TimeoutError):
                    return future.result(timeout=5)
                self._await_workers()
        except (CancelledError, OSError):
            raise InputError(
                f"The Dask scheduler at {self._place}, went away. Restart it and run again."
            ) from None

    def _await_workers(self) -> None:
        deadline = time.monotonic() + NO_WORKER_SECONDS
        while not self._client.nthreads():
            if time.monotonic() > deadline:
                raise InputError(
                    f"The Dask scheduler at {self._place}, has no workers. "
                    "Start some with `dask worker ADDRESS`."
                )
            time.sleep(0.2)

    def _check_versions(self) -> None:
        def installed() -> str:  # nested, so that it is sent whole and needs no ec_assets to run
            from importlib.metadata import distributions

            return next((found.version for found in distributions(name="ec-assets")), "no")

        for worker, version in self._client.run(installed, on_error="ignore").items():
            if version != __version__:
                raise InputError(
                    f"Dask worker {worker} has {version} ec-assets. Install {__version__} there."
                )

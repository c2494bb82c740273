"""One BLAS thread: the matrices are small, and sums come out the same wherever they run."""

from collections.abc import Callable
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

Result = TypeVar("Result")


def single_threaded(function: Callable[..., Result], *arguments: object) -> Result:
    with _thread_pools().limit(limits=1, user_api="blas"):
        return function(*arguments)


@cache
def _thread_pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  # it brings its own BLAS, which must be loaded to be found

    return ThreadpoolController()

"""Settings for a process of our own, which spare it work that buys nothing."""

import ctypes
import gc
import platform

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # glibc's numbers for them


def reuse_memory() -> None:
    gc.set_threshold(50_000)  # the imports leave many objects that never die
    if platform.libc_ver()[0] == "glibc":
        # By default an array over 128 kB goes back to the system, and the next one is paged in.
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_MMAP_THRESHOLD, 32 << 20)
        mallopt(_TRIM_THRESHOLD, 128 << 20)

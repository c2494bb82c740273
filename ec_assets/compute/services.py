"""Keep programs running: start them, restart one that dies, and leave none behind.

Run as a module, it is the wrapper around one of them.
"""

import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from importlib.metadata import entry_points
from pathlib import Path

STOP_SECONDS = 30
STEADY_SECONDS, LONGEST_PAUSE_SECONDS = 60, 30


@dataclass
class _Service:
    command: list[str]  # a console script of this environment, and its arguments
    process: subprocess.Popen | None = None
    since: float = 0.0  # when it was started, or is to be
    pause: float = 0.0


def supervise(
    commands: list[list[str]],
    environment: Mapping[str, str],
    folder: Path,
    say: Callable[[str], None],
    meanwhile: Callable[[], None],
) -> None:
    """Until SIGINT or SIGTERM. `meanwhile` is called every second."""
    stop, services = threading.Event(), [_Service(command) for command in commands]
    for number in signal.SIGINT, signal.SIGTERM:
        signal.signal(number, lambda *_: stop.set())

    def tend(service: _Service, now: float) -> None:
        if service.process and (code := service.process.poll()) is not None:
            steady = now - service.since > STEADY_SECONDS
            service.pause = 1 if steady else min(2 * service.pause or 1, LONGEST_PAUSE_SECONDS)
            say(
                f"{service.command[0]} ended with code {code}; restarting in {service.pause:.0f} s."
            )
            service.process.communicate()
            service.process, service.since = None, now + service.pause
        if service.process is None and now >= service.since:
            wrapped = [sys.executable, "-m", __name__, *service.command]
            service.process = subprocess.Popen(
                wrapped, stdin=subprocess.PIPE, env=environment, cwd=folder
            )
            service.since = now

    try:
        while not stop.is_set():
            for service in services:
                tend(service, time.monotonic())
            meanwhile()
            time.sleep(1)
    finally:
        _stop([service.process for service in services if service.process])


def _stop(processes: list[subprocess.Popen]) -> None:
    deadline = time.monotonic() + STOP_SECONDS
    for process in processes:
        process.terminate()
    for process in processes:
        with suppress(subprocess.TimeoutExpired):
            process.wait(max(deadline - time.monotonic(), 0))
        process.kill()
        process.communicate()


def _run_until_orphaned() -> None:
    def watch() -> None:
        os.read(0, 1)  # nothing is written; the pipe closes when the supervisor dies
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
    sys.argv.pop(0)
    script, *_ = entry_points(group="console_scripts", name=sys.argv[0])
    with suppress(KeyboardInterrupt):
        sys.exit(script.load()())


if __name__ == "__main__":
    _run_until_orphaned()

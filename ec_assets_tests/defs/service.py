"""The real `ec-assets ui`, with its webserver and daemon."""

import signal
import subprocess
import time
from contextlib import contextmanager, suppress
from urllib.request import urlopen

import psutil

from ec_assets_tests.projects import COMMAND
from ec_assets_tests.sources.postgres import free_port

PATIENCE = 240  # seconds


def until(condition):
    deadline = time.monotonic() + PATIENCE
    while True:
        with suppress(OSError):
            if found := condition():
                return found
        assert time.monotonic() < deadline
        time.sleep(0.5)


class Service(psutil.Popen):
    url = None

    def answers(self):
        return urlopen(f"{self.url}/server_info", timeout=5).close() is None

    def part(self, script):
        with suppress(psutil.Error):
            return next((one for one in self.children() if script in one.cmdline()), None)

    def kill_all(self):
        for process in [self, *self.children(recursive=True)]:
            with suppress(psutil.NoSuchProcess):
                process.kill()
        self.wait()


@contextmanager
def serving(project, *options):
    port = free_port()
    service = Service(
        [*COMMAND, "ui", "--project", project, "--port", str(port), *options],
        stdin=subprocess.DEVNULL,
    )
    service.url = f"http://127.0.0.1:{port}"
    try:
        until(service.answers)
        yield service
    finally:
        if service.poll() is None:
            family = service.children(recursive=True)
            service.send_signal(signal.SIGINT)
            service.wait(60)
            for process in family:
                with suppress(psutil.NoSuchProcess):
                    process.kill()

"""A PostgreSQL server of the tests' own, on loopback."""

import os
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path
from urllib.parse import quote

PASSWORD = "s3cr@t/Pa%ss:word"


def find_programs():
    on_path = [Path(found).resolve()] if (found := shutil.which("initdb")) else []
    initdb = next(iter([*Path("/usr/lib/postgresql").glob("*/bin/initdb"), *on_path]), None)
    return initdb and initdb.parent


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


class Postgres:
    def __init__(self, programs):
        self.programs, self.port = programs, free_port()
        self.user = "nobody" if os.geteuid() == 0 else None  # the server refuses to run as root
        self.folder = Path(tempfile.mkdtemp())  # pytest's folders are closed to other users
        self.url = f"postgresql://grid:{quote(PASSWORD, safe='')}@127.0.0.1:{self.port}/postgres"

    def __enter__(self):
        (self.folder / "password").write_text(PASSWORD)
        for path in (self.folder, self.folder / "password") if self.user else ():
            shutil.chown(path, self.user)
        options = "--username=grid --pwfile=password --auth=scram-sha-256 --no-sync --no-locale"
        self._run("initdb", "--encoding=UTF8", *options.split())
        self.start()
        return self

    def __exit__(self, *exception):
        self.stop()
        shutil.rmtree(self.folder)

    def start(self):
        options = f"-h 127.0.0.1 -p {self.port} -k '' -F -c timezone=Europe/Zurich"
        self._run("pg_ctl", "start", "--wait", "--log=log", "-o", options)

    def stop(self):
        self._run("pg_ctl", "stop", "--wait", "--mode=fast")

    def _run(self, program, *arguments):
        command = [self.programs / program, "-D", "data", *arguments]
        subprocess.run(command, cwd=self.folder, user=self.user, check=True, capture_output=True)

"""Stand-ins for what surrounds an unattended project: the clock, the daemon and a receiver."""

import json
import threading
from datetime import datetime
from http.server import BaseHTTPRequestHandler, HTTPServer
from zoneinfo import ZoneInfo

import dagster as dg
import time_machine

from ec_assets.defs.location import build_definitions
from ec_assets.project import Project
from ec_assets_tests.projects import ZONE

SECRET = "s3cret-t0ken"


def at(text):
    return time_machine.travel(datetime.fromisoformat(text).replace(tzinfo=ZoneInfo(ZONE)))


class Daemon:
    """Evaluates ticks as Dagster's daemon does, and executes the runs they ask for."""

    def __init__(self, folder, instance=None):
        self.defs = build_definitions(Project.find(folder))
        self.instance, self.cursors = instance or dg.DagsterInstance.ephemeral(), {}

    def schedule(self, when):
        with at(when):
            now = datetime.now(ZoneInfo(ZONE))
            context = dg.build_schedule_context(
                self.instance, now, repository_def=self.defs.get_repository_def()
            )
            schedule = self.defs.resolve_schedule_def("daily_forecast")
            return self.execute(schedule.job_name, schedule.evaluate_tick(context).run_requests)

    def sensor(self, when, name="new_files"):
        with at(when):
            cursor = self.cursors.get(name)
            context = dg.build_sensor_context(self.instance, cursor, definitions=self.defs)
            tick = self.defs.resolve_sensor_def(name).evaluate_tick(context)
            self.cursors[name] = tick.cursor
            return self.execute("update", tick.run_requests)

    def watchdog(self, when):
        return self.sensor(when, "watchdog")

    def execute(self, job, requests):
        for request in requests:
            self.defs.resolve_job_def(request.job_name or job).execute_in_process(
                instance=self.instance, partition_key=request.partition_key, raise_on_error=False
            )
        return [request.partition_key for request in requests]

    def runs(self):
        """The oldest first."""
        return [(run.job_name, run.status.value) for run in reversed(self.instance.get_runs())]


class Receiver(HTTPServer):
    """Takes apprise's JSON on loopback."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.messages, self.down = [], False
        self.url = f"json://127.0.0.1:{self.server_port}/{SECRET}"

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *exception):
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        if not self.server.down:
            self.server.messages.append(message["message"])
        self.send_response(500 if self.server.down else 200)
        self.end_headers()

    def log_message(self, *arguments):
        pass

"""A loopback stand-in for Open-Meteo's services, with synthetic weather.

with OpenMeteoServer() as server:
    source = OpenMeteoSource(latitude=46.5, longitude=6.6, **server.urls)
"""

import json
import math
import threading
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

DAY = timedelta(days=1)
FORECAST_ERROR = 0.5  # added to every forecast, so that a test can tell it from history
UNITS = {"temperature_2m": "°C", "shortwave_radiation_instant": "W/m²", "wind_speed_10m": "km/h"}
UNITS["global_tilted_irradiance_instant"] = "W/m²"
ERROR_BY_LEAD = 1.0  # added to a previous run for each day of its lead
RUNS_START = datetime(2024, 1, 20, tzinfo=UTC).timestamp()


def observed(variable, seconds):
    daily = -math.cos(seconds / 86400 * math.tau)
    if variable == "shortwave_radiation_instant":
        return round(max(0.0, 600 * daily), 1)
    return round(12 + 4 * daily + 5 * math.sin(seconds / 86400 / 2), 1)


class OpenMeteoServer:
    """Set `now` to move its clock, and `faults[service]` to what the next requests should meet.

    A fault is an HTTP status, raw bytes, a function that edits the answer, "hang", "trickle" or
    "drop". `down = True` answers everything with 503.
    """

    def __init__(self, now=None):
        self.now = now  # by default, the present
        self.down = False
        self.faults = {"forecast": [], "archive": [], "runs": []}
        self.requests = []  # (service, query)
        self.history_lag = timedelta(0)
        self.standard_plan = False  # which has the forecast service only
        self.closed = threading.Event()
        self._http = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._http.mock = self
        root = f"http://127.0.0.1:{self._http.server_port}/v1"
        self.urls = {"forecast_url": f"{root}/forecast", "history_url": f"{root}/archive"}
        self.all_urls = self.urls | {"previous_runs_url": f"{root}/runs"}

    def __enter__(self):
        threading.Thread(target=self._http.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.closed.set()
        self._http.shutdown()
        self._http.server_close()

    def answer(self, service, query):
        now = (self.now or datetime.now(UTC)).astimezone(UTC)
        first, last = (date.fromisoformat(query[name]) for name in ("start_date", "end_date"))
        earliest, latest = date(1940, 1, 1), now.date()
        if service == "forecast":
            earliest, latest = now.date() - 92 * DAY, now.date() + 15 * DAY
        if service == "runs":
            earliest, latest = date(2016, 1, 1), now.date() + 15 * DAY
        if not earliest <= first <= last <= latest:
            raise ValueError(f"dates must lie between {earliest} and {latest}")
        variables = query["hourly"].split(",")
        plain = {name: name.partition("_previous_day")[0] for name in variables}
        if unknown := set(plain.values()) - set(UNITS):
            raise ValueError(f"unknown variable {min(unknown)}")

        start = (first - date(1970, 1, 1)).days * 86400
        times = range(start, start + ((last - first).days + 1) * 86400, 3600)

        def value(variable, seconds):
            if service == "forecast":
                return observed(variable, seconds) + FORECAST_ERROR
            if service == "runs":
                error = int(variable[-1]) * ERROR_BY_LEAD
                return observed(plain[variable], seconds) + error if seconds >= RUNS_START else None
            arrived = seconds <= (now - self.history_lag).timestamp()
            return observed(variable, seconds) if arrived else None

        stamps = [f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%dT%H:%M}" for seconds in times]
        return {
            "latitude": float(query["latitude"]),
            "longitude": float(query["longitude"]),
            "utc_offset_seconds": 0,
            "timezone": "GMT",
            "hourly_units": {"time": query.get("timeformat", "iso8601")}
            | {name: UNITS[plain[name]] for name in variables},
            "hourly": {"time": list(times) if query.get("timeformat") == "unixtime" else stamps}
            | {name: [value(name, seconds) for seconds in times] for name in variables},
        }


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        mock, url = self.server.mock, urlsplit(self.path)
        service, query = url.path.rpartition("/")[2], dict(parse_qsl(url.query))
        mock.requests.append((service, query))
        fault = 503 if mock.down else mock.faults[service].pop(0) if mock.faults[service] else None
        fault = 403 if mock.standard_plan and service != "forecast" else fault
        with suppress(ConnectionError):  # the client gave up
            if fault == "hang":
                mock.closed.wait()
            elif fault == "trickle":
                while not mock.closed.wait(0.01):
                    self.wfile.write(b"H")
            elif isinstance(fault, int):
                self._refuse(fault, f"cannot serve {self.path}")
            elif isinstance(fault, bytes):
                self._send(200, fault)
            elif fault != "drop":
                self._answer(service, query, edit=fault)

    def _answer(self, service, query, edit):
        try:
            answer = self.server.mock.answer(service, query)
        except (KeyError, ValueError) as error:
            self._refuse(400, str(error))
            return
        if edit:
            edit(answer)
        self._send(200, json.dumps(answer).encode())

    def _refuse(self, status, reason):
        self._send(status, json.dumps({"error": True, "reason": reason}).encode())

    def _send(self, status, body):
        self.send_response(status)
        self.send_header("Content-Type", "application/json; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass

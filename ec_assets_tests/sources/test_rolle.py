"""The import, on synthetic stand-ins that a 2019 pandas wrote (see rolle_stand_in/generate.py)."""

import hashlib
import io
import lzma
import pickle
import sys
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import typer
from typer.testing import CliRunner

from ec_assets.cli.import_rolle import import_rolle as command
from ec_assets.config import load_config
from ec_assets.errors import InputError
from ec_assets.sources.remote import rolle
from ec_assets_tests.sources.rolle_stand_in import generate

POWER, WEATHER = "power_data.p", "nwp_data.h5"
STAND_INS = {
    name: lzma.decompress((Path(generate.__file__).parent / f"{name}.xz").read_bytes())
    for name in (POWER, WEATHER)
}


class Host(BaseHTTPRequestHandler):
    def do_GET(self):
        name = self.path.rpartition("/")[2]
        self.server.asked.append(name)
        if name not in self.server.files:
            self.send_error(404)
            return
        body = self.server.files[name]
        self.send_response(200)
        self.send_header("Content-Length", str(len(body) + self.server.withheld))
        self.end_headers()
        with suppress(ConnectionError):
            self.wfile.write(body)

    def log_message(self, *_):
        pass


def publish(monkeypatch, name, content):
    published = rolle.Published(name, len(content), hashlib.sha256(content).hexdigest())
    monkeypatch.setattr(rolle, "POWER" if name == POWER else "WEATHER", published)


@pytest.fixture(autouse=True)
def host(monkeypatch):
    """Every test gets it, so that none can reach the real host."""
    for name, content in STAND_INS.items():
        publish(monkeypatch, name, content)
    with HTTPServer(("127.0.0.1", 0), Host) as server:
        server.files, server.asked, server.withheld = dict(STAND_INS), [], 0
        monkeypatch.setattr(rolle, "BASE_URL", f"http://127.0.0.1:{server.server_port}/files/")
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")
    for name, content in STAND_INS.items():
        (folder / name).write_bytes(content)
    return folder


def contents(folder):
    paths = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def test_a_download_and_local_files_give_the_same_project(tmp_path, files, host):
    rolle.import_rolle(tmp_path / "local", files)
    assert host.asked == []
    progress = {}
    rolle.import_rolle(tmp_path / "downloaded", progress=progress.__setitem__)

    project = contents(tmp_path / "downloaded")
    assert project == contents(tmp_path / "local")
    assert set(project) == {"ec.toml", "SOURCE.txt", "meters/rolle.parquet", "weather/rolle.csv"}
    assert list(progress.values()) == [len(content) for content in STAND_INS.values()]
    assert contents(files) == STAND_INS


def test_meters_are_stamped_at_their_start_and_add_up_as_in_the_source(tmp_path):
    rolle.import_rolle(tmp_path)
    source = pd.read_pickle(io.BytesIO(STAND_INS[POWER]))["P_mean"]
    meters = pd.read_parquet(tmp_path / "meters/rolle.parquet").set_index("timestamp")
    tree = load_config(tmp_path).hierarchy

    def load(node):
        return sum(map(load, tree[node])) if node in tree else meters[node].to_numpy()

    assert list(meters.index) == list(
        pd.date_range("2019-01-18 00:00", "2019-01-19 23:40", freq="10min", tz="UTC")
    )
    assert meters.shape[1] == 24
    for node in source:
        np.testing.assert_allclose(load("total" if node == "all" else node), source[node])


def test_each_day_has_the_forecast_of_its_own_row_of_ten_past_midnight(tmp_path):
    rolle.import_rolle(tmp_path)
    weather = pd.read_csv(tmp_path / "weather/rolle.csv", index_col=0, parse_dates=True)
    stamps = pd.date_range("2019-01-18 00:10", periods=48, freq="h", tz="UTC")

    assert list(weather.index) == list(stamps)
    # With issued_at the pipeline would refuse these forecasts, which come after the cutoff.
    assert list(weather) == ["temperature", "ghi"]
    np.testing.assert_allclose(weather.temperature, generate.temperature(stamps).round() + 0.01)
    # The source has 386, 400 and 386 for the hours that end at 11:10, 12:10 and 13:10.
    assert list(weather.ghi[11:13]) == [393, 393]


@pytest.mark.parametrize("name", STAND_INS)
@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda content: content[:-1], "bytes instead of"),
        (lambda content: content[:-1] + b"?", "SHA-256"),
        (lambda content: content * 3, "more than the published"),
        (None, "HTTP 404"),
    ],
)
def test_a_bad_download_leaves_nothing(tmp_path, host, name, damage, message):
    content = host.files.pop(name)
    if damage:
        host.files[name] = damage(content)
    with pytest.raises(InputError, match=f"{name}.*{message}.*--from-files"):
        rolle.import_rolle(tmp_path / "new" / "project")
    assert list(tmp_path.iterdir()) == []


def test_a_broken_connection_leaves_nothing(tmp_path, host):
    host.files[POWER], host.withheld = STAND_INS[POWER][:-100], 100
    with pytest.raises(InputError, match="the connection failed"):
        rolle.import_rolle(tmp_path)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("name", STAND_INS)
def test_nothing_is_unpickled_until_both_files_are_verified(tmp_path, files, monkeypatch, name):
    opened = []
    for reader in ("read_pickle", "read_hdf"):
        monkeypatch.setattr(pd, reader, lambda path, *_: opened.append(path))
    (files / name).write_bytes(STAND_INS[name][::-1])
    with pytest.raises(InputError, match=f"{name} is not the published file"):
        rolle.import_rolle(tmp_path, files)
    (files / name).unlink()
    with pytest.raises(InputError, match=f"{name} is missing"):
        rolle.import_rolle(tmp_path, files)
    assert opened == []


def test_an_unexpected_layout_is_a_message(tmp_path, host, monkeypatch):
    host.files[POWER] = pickle.dumps({"P_mean": pd.DataFrame({"a": [1.0]})})
    publish(monkeypatch, POWER, host.files[POWER])
    with pytest.raises(InputError, match="1 meters, not 24"):
        rolle.import_rolle(tmp_path)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("existing", ["ec.toml", "meters/mine.csv", "warehouse.duckdb"])
def test_a_project_is_never_overwritten(tmp_path, host, existing):
    (tmp_path / existing).parent.mkdir(exist_ok=True)
    (tmp_path / existing).write_bytes(b"mine")
    with pytest.raises(InputError, match="already exists"):
        rolle.import_rolle(tmp_path)
    assert contents(tmp_path) == {existing: b"mine"}
    assert host.asked == []


def test_the_folder_of_the_files_can_be_the_project(files):
    rolle.import_rolle(files, files)
    assert contents(files).items() > STAND_INS.items()


def test_a_file_in_place_of_the_folder_is_a_message(files):
    with pytest.raises(InputError, match="Cannot import into"):
        rolle.import_rolle(files / POWER)
    assert contents(files) == STAND_INS


def test_an_interruption_at_the_last_moment_leaves_nothing(tmp_path, monkeypatch):
    rename = Path.rename

    def interrupted(path, target):
        if path.name == "ec.toml":
            raise KeyboardInterrupt
        return rename(path, target)

    monkeypatch.setattr(Path, "rename", interrupted)
    with pytest.raises(KeyboardInterrupt):
        rolle.import_rolle(tmp_path / "project")
    assert list(tmp_path.iterdir()) == []


def test_a_missing_extra_says_how_to_install_it(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "tables", None)
    with pytest.raises(InputError, match=r"needs tables.*\[rolle\]"):
        rolle.import_rolle(tmp_path)


def test_the_command_prints_the_run_that_gives_the_tables(tmp_path, files):
    app = typer.Typer()
    app.command()(command)
    project = tmp_path / "my [b]project"
    result = CliRunner().invoke(app, [str(project), "--from-files", str(files)])
    assert result.exit_code == 0
    assert f"run --project '{project}' --from 2019-01-13 --to 2019-01-19" in result.stdout

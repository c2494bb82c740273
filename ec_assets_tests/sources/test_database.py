"""A database as a source, on SQLite and on a real PostgreSQL server."""

import socket
import subprocess
from decimal import Decimal
from unittest.mock import patch
from urllib.parse import quote

import pandas as pd
import pytest
import sqlalchemy as sa

from ec_assets.project import Project
from ec_assets.sources.files import reader_warnings, unreadable_files
from ec_assets.sources.remote import fetch
from ec_assets.sources.remote.database import connection
from ec_assets_tests.defs.test_automation import Daemon
from ec_assets_tests.projects import COMMAND, ZONE, cli, edit_config, query, synthetic_data
from ec_assets_tests.sources.intake import assert_holds, load_of, take_in, weather_of
from ec_assets_tests.sources.postgres import PASSWORD, Postgres, find_programs

LOAD, WEATHER = synthetic_data("2023-09-01", "2023-11-05", meters=("a", "b"))
READINGS = "SELECT time, meter, kw FROM readings"


@pytest.fixture(scope="module")
def server():
    if not (programs := find_programs()):
        pytest.skip("PostgreSQL is not installed")
    with Postgres(programs) as running:
        yield running


class Database:
    def __init__(self, url):
        self.is_sqlite = url.startswith("sqlite")
        self.engine = sa.create_engine(url, poolclass=sa.NullPool)
        self.execute("DROP TABLE IF EXISTS readings")
        self.execute("DROP TABLE IF EXISTS weather")

    def execute(self, sql):
        with self.engine.begin() as open_connection:
            open_connection.exec_driver_sql(sql)

    def insert(self, rows, table="readings", **options):
        if self.is_sqlite:  # it has no type for times
            aware = rows.select_dtypes("datetimetz")
            rows = rows.assign(**{name: aware[name].map(pd.Timestamp.isoformat) for name in aware})
        rows.to_sql(table, self.engine, index=False, if_exists="append", **options)

    def deliver(self, load):
        rows = load.rename_axis(index="time", columns="meter").stack().dropna()
        self.insert(rows.rename("kw").reset_index())


@pytest.fixture
def sqlite(tmp_path, monkeypatch):
    monkeypatch.setenv("GRID_DB", "sqlite:///grid.db")
    return Database(f"sqlite:///{tmp_path}/grid.db")


@pytest.fixture
def postgres(server, monkeypatch):
    monkeypatch.setenv("GRID_DB", server.url)
    return Database(server.url)


@pytest.fixture(params=["sqlite", pytest.param("postgres", marks=pytest.mark.slow)])
def database(request):
    return request.getfixturevalue(request.param)


def configure(folder, sql=READINGS, options="", weather=None):
    config = f'timezone = "{ZONE}"\nstep = "60min"\nmodels = ["naive"]\n[compute]\nworkers = 1\n'
    config += f"[[meters]]\nurl_env = 'GRID_DB'\nquery = '''\n{sql}\n'''\n{options}\n"
    if weather:
        config += f"[[weather]]\nurl_env = 'GRID_DB'\nquery = '{weather}'\n"
    (folder / "ec.toml").write_text(config)
    return folder


def failure(folder):
    [message] = unreadable_files(take_in(folder))
    return message


def test_only_new_rows_and_an_overlap_are_fetched(tmp_path, database):
    database.deliver(LOAD[:-48])
    with patch.object(connection, "BATCH_ROWS", 1000):
        assert_holds(load_of(configure(tmp_path)), LOAD[:-48])
    assert not reader_warnings(take_in(tmp_path))
    archived = {path: path.stat().st_mtime_ns for path in tmp_path.glob("database_archive/*/*/*")}
    assert [path.parent.name for path in sorted(archived)] == ["2023-09", "2023-10", "2023-11"]
    take_in(tmp_path)
    assert all(path.stat().st_mtime_ns == time for path, time in archived.items())

    database.execute("UPDATE readings SET kw = kw + 1 WHERE time < '2023-10-15'")
    database.execute("DELETE FROM readings WHERE time >= '2023-10-29T00:00:00+00:00'")
    expected = LOAD.copy()
    expected.loc["2023-10-30", "a"] += 2
    expected.loc["2023-10-31", "b"] = None
    database.deliver(expected["2023-10-29":])
    assert_holds(load_of(tmp_path), expected)

    edit_config(tmp_path, "url_env", "overlap_days = 100\nurl_env")
    assert load_of(tmp_path).iat[0, 0] == pytest.approx(LOAD.iat[0, 0] + 1)


def test_a_meter_that_trails_the_others_is_waited_for(tmp_path, sqlite):
    sqlite.deliver(LOAD.assign(b=LOAD["b"][:"2023-10-10"]))
    take_in(configure(tmp_path))
    sqlite.deliver(LOAD[["b"]]["2023-10-11":])
    assert_holds(load_of(tmp_path), LOAD)


def test_rows_stay_when_the_database_purges_them(tmp_path, sqlite):
    sqlite.deliver(LOAD[:-30])
    take_in(configure(tmp_path))
    sqlite.execute("DELETE FROM readings")
    assert_holds(load_of(tmp_path), LOAD[:-30])
    sqlite.deliver(LOAD[-30:])
    assert_holds(load_of(tmp_path), LOAD)


def test_rows_with_stray_or_no_times_hold_nothing_up(tmp_path, sqlite):
    sqlite.deliver(LOAD[:-30])
    for time in "NULL", "'soon'", "'1900-01-01T00:00:00+00:00'", "'2055-01-01T00:00:00+00:00'":
        sqlite.execute(f"INSERT INTO readings VALUES ({time}, 'a', 1.5)")
    files = take_in(configure(tmp_path))
    assert not unreadable_files(files)
    assert "Count: 3" in " ".join(reader_warnings(files))
    assert "2055-01-01" in " ".join(reader_warnings(files))
    sqlite.deliver(LOAD[-30:])
    assert_holds(load_of(tmp_path), LOAD)


@pytest.mark.parametrize("clock", ["local", "seconds", "milliseconds"])
def test_reader_options_apply_to_a_register_across_months_and_a_clock_change(
    tmp_path, database, clock
):
    ends = LOAD.index + pd.Timedelta("1h")
    times = {
        "local": ends.tz_convert(ZONE).tz_localize(None),
        "seconds": ends.as_unit("s").asi8,
        "milliseconds": ends.as_unit("ms").asi8,
    }
    rows = pd.DataFrame({"Read Time": times[clock], "value": LOAD["a"].cumsum().to_numpy()})
    options = "meter = 'depot'\nunit = 'kWh'\ncumulative = true\ntime_column = 'Read Time'"
    configure(tmp_path, 'SELECT * FROM readings ORDER BY "Read Time", value;', options)
    for part in rows[:-130], rows[-130:]:
        database.insert(part)
        load = load_of(tmp_path)
    assert_holds(load["depot"], LOAD["a"][1:])


@pytest.mark.slow
def test_the_types_of_postgresql(tmp_path, postgres):
    ids = {"a": Decimal("871686700003000001"), "b": Decimal("871686700003000002")}
    rows = LOAD.rename(columns=ids).rename_axis(columns="meter").stack().rename("kw").reset_index()
    postgres.insert(rows, dtype={"meter": sa.Numeric(18, 0), "kw": sa.Numeric(9, 3)})
    sql = "SELECT timestamp::timestamptz, meter, kw FROM readings WHERE ' :x' LIKE ' :%' -- all"
    configure(tmp_path, sql)
    for _ in range(2):
        assert_holds(load_of(tmp_path), LOAD.rename(columns=lambda name: str(ids[name])))
    assert not fetch.unreachable(Project.find(tmp_path))


def test_weather_issues_stay_when_later_ones_take_their_place(tmp_path, database):
    configure(tmp_path, weather="SELECT issued_at, timestamp, temperature FROM weather")
    for issue, warmer in ("2023-11-01 06:00Z", 0), ("2023-11-02 06:00Z", 1):
        database.execute("DROP TABLE IF EXISTS weather")
        rows = (WEATHER[-48:] + warmer).reset_index().assign(issued_at=pd.Timestamp(issue))
        database.insert(rows, "weather")
        assert_holds(weather_of(tmp_path), WEATHER["temperature"][-48:] + warmer)
    take_in(tmp_path, "weather")
    [archived] = tmp_path.glob("database_archive/weather-*/*/*")
    assert list(pd.read_parquet(archived)["issued_at"].value_counts()) == [48, 48]


@pytest.mark.slow
def test_an_outage_leaves_the_readings_and_a_warning_and_no_password(tmp_path, postgres, server):
    postgres.deliver(LOAD[-500:-24])
    postgres.insert(WEATHER[-500:].reset_index(), "weather")
    configure(tmp_path, weather="SELECT * FROM weather")
    take_in(tmp_path), take_in(tmp_path, "weather")
    server.stop()
    try:
        command = [*COMMAND, "run", "--project", tmp_path, "--to", "2023-11-04"]
        done = subprocess.run(command, capture_output=True, text=True)
    finally:
        server.start()
    assert done.returncode == 0, done.stderr
    assert "meters[1]: nothing came from the database in GRID_DB" in done.stderr
    assert len(query(tmp_path, "FROM forecasts WHERE node = 'a'")) == 24
    assert fetch.unreachable(Project.find(tmp_path)) == {"a", "b", "temperature"}
    written = [path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()]
    everything = b"".join([(done.stdout + done.stderr).encode(), *written])
    assert b"Connection refused" in everything
    assert b"s3cr" not in everything

    postgres.deliver(LOAD[-24:])
    assert_holds(load_of(tmp_path), LOAD[-500:])
    assert fetch.unreachable(Project.find(tmp_path)) == {"temperature"}


@pytest.mark.parametrize(
    ("url", "sql", "message"),
    [
        ("", READINGS, "GRID_DB is not set"),
        ("s3cr", READINGS, "does not hold a URL"),
        ("postgresql://grid:s3cr@127.0.0.1:s3cr/x", READINGS, "does not hold a URL"),
        ("postgresql://grid:a@s3cr@127.0.0.1:{port}/x", READINGS, "write @ as %40"),
        ("postgres://grid:s3cr@127.0.0.1:{port}/postgres", READINGS, "authentication failed"),
        ("nosuch://grid:s3cr@127.0.0.1:{port}/x", READINGS, "no driver for nosuch"),
        ("{url}", f"SELECT '{PASSWORD}'::int", 'integer: "***"'),
        ("{url}", "SELECT * FROM nothing", '"nothing" does not exist'),
        ("{url}", "SELECT 1 AS kw", "no column of timestamps"),
        ("{url}", "SELECT '1900-01-01'::date AS day", '"day" has values that are no times'),
        ("{url}", "SELECT now(), now()", "same name"),
        ("{url}", "SELECT now() WHERE false", "gives no rows"),
        ("{url}", "SELECT now(), nextval('numbers')", "read-only"),
        ("sqlite:///missing.db", READINGS, "unable to open"),
    ],
)
@pytest.mark.slow
def test_failures_are_explained_without_the_password(
    tmp_path, monkeypatch, postgres, server, url, sql, message
):
    postgres.execute("CREATE SEQUENCE IF NOT EXISTS numbers")
    monkeypatch.setenv("GRID_DB", url.format(url=server.url, port=server.port))
    said = failure(configure(tmp_path, sql))
    assert message in said
    assert "s3cr" not in said
    assert not (tmp_path / "missing.db").exists()


def test_a_server_that_stays_silent_is_given_up(tmp_path, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        monkeypatch.setenv("GRID_DB", f"postgresql://127.0.0.1:{silent.getsockname()[1]}/x")
        assert "within 0.3 s" in failure(configure(tmp_path, options="timeout = 0.3"))


@pytest.mark.slow
def test_a_fetch_that_breaks_off_changes_nothing(tmp_path, postgres):
    postgres.deliver(LOAD[:-24])
    take_in(configure(tmp_path, "SELECT time, meter, kw + 0 / kw AS kw FROM readings"))
    postgres.deliver(LOAD[-24:-1])
    postgres.deliver(LOAD[-1:] * 0)
    with patch.object(connection, "BATCH_ROWS", 100):
        assert_holds(load_of(tmp_path), LOAD[:-24])
    assert fetch.unreachable(Project.find(tmp_path)) == {"a", "b"}


def test_a_url_in_the_config_is_refused_and_not_repeated(tmp_path):
    url = f"postgresql://grid:{quote(PASSWORD)}@127.0.0.1/x"
    for line, advice in (f"url_env = '{url}'", "name of an env"), (f"url = '{url}'", "url_env"):
        edit_config(configure(tmp_path), "url_env = 'GRID_DB'", line)
        said = cli("update", "--project", tmp_path, code=2).err
        assert "meters[1].url" in said
        assert advice in " ".join(said.split())
        assert "s3cr" not in said


def test_the_sensor_takes_in_new_and_corrected_rows(tmp_path, sqlite, monkeypatch):
    sqlite.deliver(LOAD[-96:-24])
    daemon = Daemon(configure(tmp_path))
    monkeypatch.setattr(fetch, "SLOW_SECONDS", 3600)
    assert daemon.sensor("2023-11-04 08:00")
    assert not daemon.sensor("2023-11-04 08:01")
    sqlite.deliver(LOAD[-24:])
    sqlite.execute("UPDATE readings SET kw = 2 * kw")
    monkeypatch.setattr(fetch, "SLOW_SECONDS", -1)
    assert not daemon.sensor("2023-11-04 08:02")
    assert daemon.sensor("2023-11-05 08:00")
    stored = query(tmp_path, "FROM load WHERE node = 'b' ORDER BY timestamp")
    assert_holds(stored.set_index("timestamp")["value"], 2 * LOAD["b"][-96:])

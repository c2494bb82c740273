"""Projects inside another deployment, and what the catalog shows of them."""

import dagster as dg
import pytest

import ec_assets
from ec_assets.store.schemas import SCHEMAS
from ec_assets_tests.projects import TREE, ZONE, query, run, synthetic_data, write_project

RELEASED_KEYS = {
    *("raw_meters", "raw_weather", "resampled_load", "resampled_weather", "calendar"),
    *("bandwidths", "quantile_forecasts", "qr_benchmark", "hierarchy_aggregates", "scores"),
    "report",
}


@dg.asset(partitions_def=dg.MonthlyPartitionsDefinition("2023-01-01"))
def calendar(runtime: dg.ResourceParam[str]):
    raise AssertionError("the host's asset ran")


@pytest.fixture(scope="module")
def merged(tmp_path_factory):
    folder, load = tmp_path_factory.mktemp("grids"), synthetic_data("2023-10-10")[0]
    north = write_project(folder / "north", load, tables=TREE)
    south = write_project(folder / "south", load, tables="[rolling]")
    run(north, "2023-10-30")
    (north / "meters/load.csv").write_text((load + 1).to_csv())
    host = dg.Definitions(
        assets=[calendar],
        jobs=[dg.define_asset_job("forecast", [calendar])],
        resources={"runtime": "the host's"},
        executor=dg.multiprocess_executor,
    )
    defs = dg.Definitions.merge(
        host,
        ec_assets.dagster_definitions(north, "north"),
        ec_assets.dagster_definitions(str(south), "south"),
    )
    dg.Definitions.validate_loadable(defs)
    return (
        folder,
        defs,
        defs.resolve_job_def("north_forecast").execute_in_process(partition_key="2023-11-01"),
    )


def test_a_day_of_one_project_runs_nothing_else(merged):
    folder, defs, result = merged
    made = {event.asset_key for event in result.get_asset_materialization_events()}
    assert made == {dg.AssetKey(["north", name]) for name in RELEASED_KEYS}
    assert len(query(folder / "north", "FROM forecasts WHERE date = '2023-11-01'")) == 5 * 24
    assert not (folder / "south/store").exists()
    for job in "north_forecast", "north_update", "north_backtest", "south_rolling":
        assert defs.resolve_job_def(job).executor_def.name == "in_process"
    assert defs.resolve_job_def("forecast").executor_def.name == "multiprocess"
    assert defs.resolve_schedule_def("south_daily_forecast").job_name == "south_forecast"
    assert defs.resolve_sensor_def("south_new_files").job_name == "south_update"


def test_without_a_prefix_the_keys_are_as_released(merged):
    defs = ec_assets.dagster_definitions(merged[0] / "north")
    assert {spec.key.to_user_string() for spec in defs.resolve_all_asset_specs()} == RELEASED_KEYS
    assert defs.executor is None


@pytest.mark.parametrize("prefix", ["", "north grid", "a/b", ["north"]])
def test_an_unusable_prefix(merged, prefix):
    with pytest.raises(ec_assets.InputError, match="letters, digits and underscores"):
        ec_assets.dagster_definitions(merged[0] / "north", prefix)


def test_the_catalog_and_the_warehouse_describe_the_same_columns(merged):
    folder, defs, _ = merged
    sql = "SELECT table_name, column_name, comment, data_type FROM duckdb_columns()"
    stored = {tuple(row[:2]): tuple(row[2:]) for row in query(folder / "north", sql).to_numpy()}
    assert all(
        stored[table, name][0].endswith(".") for table in SCHEMAS for name in SCHEMAS[table].names
    )
    assert (
        query(folder / "north", "FROM duckdb_tables() WHERE schema_name = 'main'")["comment"]
        .notna()
        .all()
    )
    specs = {s.key.path[1]: s for s in defs.resolve_all_asset_specs() if s.key.path[0] == "south"}
    assert all(spec.kinds for spec in specs.values())
    tables = {spec.metadata.get("dagster/table_name"): spec for spec in specs.values()}
    assert tables.keys() >= {"load", "forecasts", "aggregates", "scores", "rolling_forecasts"}
    for table in filter(None, tables):
        for column in tables[table].metadata["dagster/column_schema"].columns:
            kind = column.type.replace("TIMESTAMPTZ", "TIMESTAMP WITH TIME ZONE")
            assert (column.description, kind) == stored[table, column.name]
    policy = specs["quantile_forecasts"].freshness_policy
    assert (policy.deadline_cron, policy.timezone) == ("30 10 * * *", ZONE)


def test_each_scored_day_gives_the_plots_a_point(merged):
    folder, _, result = merged
    earlier, made = result.asset_materializations_for_node("north__scores")
    sql = "FROM scores WHERE node = 'total' AND method = 'direct' AND date = ?"
    for event, day in (made, "2023-11-01"), (earlier, "2023-10-30"):
        row = query(folder / "north", sql, day)
        assert event.partition == day
        assert event.metadata["loss"].value == row["ql"].item()
        assert event.metadata["coverage of the 90% interval"].value == row["picp_90"].item()
    (forecasts,) = result.asset_materializations_for_node("north__qr_benchmark")
    assert forecasts.metadata["dagster/row_count"].value == 5 * 24

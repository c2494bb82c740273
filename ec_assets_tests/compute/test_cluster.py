import os
import signal
import socket
import sys
from unittest.mock import patch

import pytest

from ec_assets.compute import workers
from ec_assets.compute.cluster import Cluster
from ec_assets_tests.projects import (
    TREE,
    assert_same,
    contents,
    run,
    synthetic_data,
    write_project,
)

MODELS, DAYS = ["ec-auto", "ec-rot2", "naive"], ("2023-10-29", "2023-10-30")


def project_with(folder, compute):
    return write_project(folder, *synthetic_data(), MODELS, TREE, compute)


@pytest.fixture(scope="module")
def in_one_process(tmp_path_factory):
    run(project := project_with(tmp_path_factory.mktemp("alone"), "workers = 1"), *DAYS)
    return contents(project)


@pytest.mark.slow
def test_local_processes_give_the_same_numbers(in_one_process, tmp_path):
    with patch.object(workers, "WORTH_A_POOL", 0):
        run(project_with(tmp_path, "workers = 2"), *DAYS)
    assert_same(contents(tmp_path), in_one_process)


@pytest.mark.slow
def test_two_dask_workers_give_the_same_numbers_also_when_one_is_killed(in_one_process, tmp_path):
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with distributed.LocalCluster(host="127.0.0.1", **options) as cluster:
        compute = f'scheduler = "{cluster.scheduler_address}"'
        run(project_with(tmp_path / "calm", compute), *DAYS)
        assert_same(contents(tmp_path / "calm"), in_one_process)

        submit, submitted, victim = Cluster.submit, [], cluster.workers[0].pid

        def submit_then_kill(self, job):
            submitted.append(submit(self, job))
            if len(submitted) == 5:
                os.kill(victim, signal.SIGKILL)
            return submitted[-1]

        with patch.object(Cluster, "submit", submit_then_kill):
            run(project_with(tmp_path / "killed", compute), *DAYS)
        assert len(submitted) > 20
        assert_same(contents(tmp_path / "killed"), in_one_process)


def test_an_unreachable_scheduler_is_a_clear_error(tmp_path):
    pytest.importorskip("distributed")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        error = run(project_with(tmp_path, f'scheduler = "{address}"'), *DAYS, code=2).err
    assert "No Dask scheduler answers" in error
    assert address in error


def test_a_missing_extra_is_a_clear_error(tmp_path):
    with patch.dict(sys.modules, distributed=None):
        error = run(project_with(tmp_path, 'scheduler = "tcp://127.0.0.1:1"'), *DAYS, code=2).err
    assert "[cluster]" in error

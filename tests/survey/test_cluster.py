"""A Dask cluster that fails gives a message, and no endless wait."""

import time

import pytest

from fsgui import InputError
from fsgui.survey import cluster as cluster_module
from fsgui.survey import workers
from fsgui.survey.workers import open_workers

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture
def local(monkeypatch):
    monkeypatch.setattr(cluster_module, "_SECONDS_WITHOUT_WORKERS", 0.3)
    monkeypatch.setattr(cluster_module, "_CHECK_SECONDS", 0.1)
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0", "processes": False}
    with distributed.LocalCluster(1, 1, **options, scheduler_kwargs={"dashboard": False}) as cluster:
        yield cluster


def run_on(cluster, after_first=lambda: None):
    with open_workers(scheduler=cluster.scheduler_address) as pool:
        for k, _ in enumerate(pool.map(time.sleep, [0.02] * 500)):
            if not k:
                after_first()


def test_no_worker(local):
    local.scale(0)
    while local.scheduler.workers:
        time.sleep(0.01)
    with pytest.raises(InputError, match="has no worker"):
        run_on(local)


def test_the_last_worker_leaves(local):
    with pytest.raises(InputError, match="lost its last worker"):
        run_on(local, lambda: local.sync(local.workers[0].close))


def test_the_scheduler_closes(local):
    with pytest.raises(InputError, match="has closed"):
        run_on(local, local.close)


def test_a_worker_of_another_version(local, monkeypatch):
    monkeypatch.setattr("fsgui.__version__", "0.1.0")
    with pytest.raises(InputError, match=r"has fsgui 0\.1\.0, and this is"):
        run_on(local)


def test_a_worker_without_fsgui(local, monkeypatch):
    monkeypatch.delattr("fsgui.__version__")
    with pytest.raises(InputError, match="cannot import fsgui"):
        run_on(local)


def test_windows_gets_no_more_processes_than_it_allows(monkeypatch):
    asked = []
    monkeypatch.setattr(workers, "load_kernels", lambda: None)
    monkeypatch.setattr(workers, "ProcessPoolExecutor", lambda n, *_: asked.append(n) or workers.ThreadPoolExecutor(1))
    with monkeypatch.context() as patch:
        patch.setattr(workers.sys, "platform", "win32")
        with open_workers(128):
            assert asked == [61]

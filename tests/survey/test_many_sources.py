import csv
import json
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest

from fsgui.gui.resource_files import example_path
from fsgui.survey import workers as execution
from support.settings import change_default_criterion
from support.sources import table_text, thin_spectrum

QUICK = ("--types", "1,2", "--max-components", "1", "--criterion", "bic")


@pytest.fixture
def survey(write):
    """Thirty sources in one table. The eighth has no usable channel."""
    rows = ["ID freq Q U dQ dU"]
    for k in range(30):
        lines = table_text(thin_spectrum(k), "freq q u dq du").splitlines()
        rows += [f"-s{k} " + (line.split()[0] + " nan nan 1 1" if k == 7 else line) for line in lines]
    return write("\n".join(rows), "survey.txt")


def rows_of(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_a_bad_source_is_recorded_and_the_rest_go_on(cli, survey, tmp_path):
    outcome = cli("fit", survey, tmp_path / "missing.txt", *QUICK, "--json", "--catalogue", tmp_path / "all.csv")
    documents, rows = outcome.documents, rows_of(tmp_path / "all.csv")
    assert outcome.status == 2
    assert [d["spectrum"]["name"] for d in documents] == [*(f"-s{k}" for k in range(30)), "missing"]
    assert (
        [k for k, d in enumerate(documents) if "error" in d] == [k for k, r in enumerate(rows) if r["error"]] == [7, 30]
    )
    assert float(rows[3]["rm_1"]) == documents[3]["fits"][0]["components"][0]["rm"]
    serial = cli("fit", survey, *QUICK, "--json", "--workers", 1).documents
    assert [d.get("fits") for d in serial] == [d.get("fits") for d in documents[:30]]


def test_a_catalogue_cut_in_mid_row_resumes(cli, survey, tmp_path):
    path = tmp_path / "all.csv"
    cli("fit", survey, *QUICK, "--catalogue", path, "--workers", 1)
    whole, lines = rows_of(path), path.read_text().splitlines(keepends=True)
    path.write_text("".join(lines[:13]) + lines[13][:-5])
    outcome = cli("fit", survey, *QUICK, "--catalogue", path)
    assert "holds 11 sources" in outcome.err
    assert len(outcome.out.splitlines()) == 18
    assert sorted(map(str, rows_of(path))) == sorted(map(str, whole))


def test_other_settings_or_another_file_are_not_overwritten(cli, survey, tmp_path, write):
    cli("fit", survey, "--source=-s1", *QUICK, "--catalogue", tmp_path / "all.csv")
    refusals = {tmp_path / "all.csv": "not made with these settings", write("my,notes\n", "notes.csv"): "no catalogue"}
    for path, refusal in refusals.items():
        before = path.read_text()
        assert refusal in cli("fit", survey, *QUICK, "--noise", "fitted", "--catalogue", path).err
        assert path.read_text() == before


RELEASED_OPTIONS = {
    "0.1": "--types 1,2,3 --mask 1500:1520",
    "0.2": "--types 1,2,3,9 --mask 1500:1520 --bin 2 --error-floor 0.001 --tie alpha --taper 0.1",
}


def released_catalogue(write, release):
    """A copy of it, and the command that began it."""
    files = [example_path(name).resolve() for name in ("burn_slab", "screen_and_thin", "steep_spectrum")]
    stored = (Path(__file__).parents[1] / "fixtures" / f"release_{release}_catalogue.csv").read_text()
    path = write(stored.replace("EXAMPLES", str(files[0].parent)), "old.csv")
    return path, ["fit", *files, *RELEASED_OPTIONS[release].split(), "--catalogue", path]


def test_a_catalogue_of_the_first_release_resumes_and_its_rows_keep_their_values(cli, write):
    path, words = released_catalogue(write, "0.1")
    before = rows_of(path)
    assert "error_floor was 0.0, not 0.01" in cli(*words, "--error-floor", 0.01).err
    outcome = cli(*words)
    *kept, added = rows_of(path)
    assert outcome.status == 0
    assert "2 rows came from another release" in outcome.err
    assert [{name: row[name] for name in before[0]} for row in kept] == before
    assert list(added)[: len(before[0])] == list(before[0])
    assert [row["summary_rm"] for row in kept] == ["", ""]
    assert float(added["summary_rm"]) == pytest.approx(0, abs=0.5)
    assert "holds 3 sources" in cli(*words).err


def test_a_part_finished_catalogue_of_release_0_2_resumes(cli, write):
    """It holds two sources, a failed one, and a row that was cut short."""
    path, words = released_catalogue(write, "0.2")
    before = rows_of(path)[:2]
    outcome = cli(*words)
    *kept, added = rows_of(path)
    assert outcome.status == 0
    assert "holds 2 sources" in outcome.err
    assert [{name: row[name] for name in before[0]} for row in kept] == before
    assert list(added)[: len(before[0])] == list(before[0])
    assert (added["source"], added["types"]) == ("steep_spectrum", "1")


@pytest.mark.parametrize("release", RELEASED_OPTIONS)
@pytest.mark.parametrize("default", ["bic", "aic", "evidence"])
def test_a_released_catalogue_keeps_its_criterion_whatever_the_default(cli, write, monkeypatch, release, default):
    path, words = released_catalogue(write, release)
    change_default_criterion(monkeypatch, default)
    outcome, rows = cli(*words), rows_of(path)
    assert outcome.status == 0
    assert ("begun with --criterion bic" in outcome.err) == (default != "bic")
    assert [json.loads(row["settings"])["fit"]["criterion"] for row in rows] == ["bic"] * 3
    assert "weight_evidence" not in rows[-1]


def test_an_interrupt_ends_cleanly_and_the_run_resumes(cli, survey, tmp_path):
    words = ["fit", survey, "--max-components", "3", "--criterion", "bic", "--catalogue", tmp_path / "all.csv"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    # A test run in a shell's background would hand down an ignored SIGINT.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    process = subprocess.Popen([sys.executable, "-m", "fsgui", *words], start_new_session=True, **pipes)
    signal.signal(signal.SIGINT, before)
    with process:
        process.stdout.readline()
        os.killpg(process.pid, signal.SIGINT)
        err = process.communicate(timeout=60)[1]
    assert process.returncode == 130
    assert "Traceback" not in err
    cli(*words)
    assert sorted(row["source"] for row in rows_of(tmp_path / "all.csv")) == sorted(f"'-s{k}" for k in range(30))


def test_only_a_few_jobs_are_drawn_ahead():
    drawn = []
    with execution.open_workers(1) as workers:
        next(workers.map(abs, (drawn.append(k) or k for k in range(1000))))
    assert len(drawn) <= 4


def test_a_dead_local_worker_gives_a_clear_error():
    with pytest.raises(ValueError, match="workers were lost"), execution.open_workers(2) as workers:
        list(workers.map(os._exit, [1]))


@pytest.mark.filterwarnings("ignore")
def test_a_dask_cluster_gives_the_same_numbers_even_if_a_worker_dies(cli, survey):
    distributed = pytest.importorskip("distributed")
    words = ["montecarlo", "--test", "202", "--runs", 120, "--json"]
    local = cli(*words, "--workers", 1).documents
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(**options, scheduler_kwargs={"dashboard": False}) as cluster:
        killed, finished = [], threading.Event()

        def kill_a_busy_worker():
            while not killed and not finished.is_set():
                for worker in list(cluster.scheduler.workers.values())[:1]:
                    if worker.processing and cluster.scheduler.n_tasks > 10:
                        os.kill(worker.pid, signal.SIGKILL)
                        killed.append(worker.pid)
                time.sleep(0.01)

        killer = threading.Thread(target=kill_a_busy_worker)
        killer.start()
        try:
            remote = cli(*words, "--scheduler", cluster.scheduler_address).documents
        finally:
            finished.set()
            killer.join()
        catalogue = cli("fit", survey, *QUICK, "--json", "--scheduler", cluster.scheduler_address).documents
    assert killed
    assert remote == local
    assert [d.get("fits") for d in catalogue] == [d.get("fits") for d in cli("fit", survey, *QUICK, "--json").documents]


@pytest.mark.filterwarnings("ignore")
def test_an_absent_scheduler_is_named(cli, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("fsgui.survey.cluster._CONNECT_SECONDS", 0.5)
    with socket.socket() as own_port:
        own_port.bind(("127.0.0.1", 0))
        outcome = cli("montecarlo", "--test", "101", "--scheduler", f"tcp://127.0.0.1:{own_port.getsockname()[1]}")
    assert outcome.status == 2
    assert "No Dask scheduler answers" in outcome.err

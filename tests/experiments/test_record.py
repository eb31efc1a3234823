"""A run outlasts a kill, and joins others."""

import json
import os
import random
import shutil
import signal
import subprocess
import sys
import time

import pandas as pd
import psutil
import pytest

from experiments import merge, report, speedup
from experiments.reproduction.record import Record, alone_in

from ..support import DATA, ROOT

OPTIONS = ["--days", "1", "--commodities", "2"]
OPTIONS += ["--procs", "2", "--preconditioners", "total", "--repeats", "6"]


def wait_until(condition):
    for _ in range(60_000):
        if condition():
            return
        time.sleep(0.01)
    pytest.fail("it never happened")


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.skipif(os.name != "posix", reason="it sends signals")
@pytest.mark.parametrize("name", ["SIGKILL", "SIGTERM"])
def test_a_killed_run_leaves_no_worker_and_goes_on_where_it_was(name, tmp_path):
    options, journal = [*OPTIONS, "--resume", "--out", str(tmp_path)], tmp_path / "speedup.jsonl"
    options += ["--backend", "scheduler", "joblib"]
    lines = random.Random(name).randint(5, 20)
    with subprocess.Popen([sys.executable, "-m", "experiments.speedup", *options], cwd=ROOT) as run:
        wait_until(lambda: journal.exists() and journal.read_text().count("\n") >= lines)
        workers = psutil.Process(run.pid).children(recursive=True)
        run.send_signal(getattr(signal, name))
    wait_until(lambda: all(map(has_ended, workers)))
    before = Record.read(tmp_path).find("solve")
    with journal.open("a") as stream:
        stream.write('{"kind": "sol')
    assert speedup.main(options) == 0
    after = Record.read(tmp_path).find("solve")
    assert len(workers) > 3 and after[: len(before)] == before and len(before) < len(after) == 24
    assert len(pd.read_csv(tmp_path / "timings.csv")) == 24 and not (tmp_path / "earlier").exists()


@pytest.fixture
def stored(tmp_path):
    """Version 1 of the record."""
    return shutil.copytree(DATA / "run_v1", tmp_path / "first")


def copied(folder, **changes):
    copy = shutil.copytree(folder, folder.with_name("second"))
    facts = json.loads((copy / "speedup.json").read_text())
    (copy / "speedup.json").write_text(json.dumps(facts | changes | {"run": "other"}))
    journal = copy / "speedup.jsonl"
    journal.write_text(journal.read_text().replace(facts["run"], "other"))
    return copy


def test_merged_runs_count_each_solve_once(stored, tmp_path):
    runs = [str(stored), str(copied(stored))]
    assert merge.main([*runs, "--out", str(tmp_path)]) == 0
    assert merge.main([str(tmp_path), *runs, "--out", str(tmp_path)]) == 0
    cells, timings = (pd.read_csv(tmp_path / f"{name}.csv") for name in ("speedup", "timings"))
    assert cells["repeats"].tolist() == [6, 6] and cells["efficiency_low"].notna().all()
    assert cells["seconds"].tolist() == pytest.approx(
        timings.groupby("procs")["seconds"].median().tolist(), rel=1e-3
    )
    assert "generated-1x2" in report.page(tmp_path)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"processor": "another"}, "differ in their processor"),
        ({"versions": {}}, "differ in their python"),
        ({"problems": [{"name": "generated-1x2", "digest": ""}]}, "numbers of generated-1x2"),
        ({"format_version": 2}, "upgrade"),
        ({"format_version": None}, "no journal"),
    ],
)
def test_unlike_runs_are_not_merged(stored, changes, cause, capsys):
    assert merge.main([str(stored), str(copied(stored, **changes)), "--out", str(stored)]) == 2
    assert cause in capsys.readouterr().err and not (stored / "earlier").exists()


def test_a_run_goes_on_only_with_its_own_settings_and_alone(tmp_path, capsys):
    options = [*OPTIONS, "--resume", "--out", str(tmp_path)]
    assert speedup.main([*options, "--repeats", "1"]) == 0
    assert speedup.main([*options, "--set", "ordering=natural"]) == 2
    assert "differ in their ordering" in capsys.readouterr().err
    with alone_in(tmp_path):
        assert speedup.main(options) == 2 and "another run" in capsys.readouterr().err
    assert speedup.main([*options, "--repeats", "2"]) == 0
    assert pd.read_csv(tmp_path / "timings.csv")["turn"].tolist() == [0, 0, 1, 1]


def test_the_slurm_script_runs_a_command_that_parses():
    script = (ROOT / "experiments/reproduction/speedup.slurm").read_text()
    echoed = script.replace("exec python -m experiments.speedup", "echo")
    words = subprocess.check_output(
        ["bash", "-c", echoed], env=os.environ | {"SLURM_ARRAY_TASK_ID": "3"}
    )
    arguments = speedup._parse(words.decode().split())
    assert arguments.resume and arguments.out.as_posix() == "runs/slurm-3"

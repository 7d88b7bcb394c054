"""Stopping a fit by a signal, a kill or a time limit, and resuming it."""

import os
import signal

import pytest
import staged
from jobs import DATA, ENGINES, bootstrap, launch, outcome, stop_after_steps
from support import write_csv

from mxlogit_cli.runs import signals
from mxlogit_cli.runs.checkpoint import file as checkpoint_file

pytestmark = pytest.mark.slow
if os.name == "nt":
    pytest.skip("these send the signals of Unix", allow_module_level=True)


@pytest.mark.parametrize("engine", ENGINES)
def test_stopping_at_every_few_steps_changes_no_bit(engine, write, mxlogit, monkeypatch):
    write(ENGINES[engine] | bootstrap(2))
    mxlogit("estimate", "s.yaml", "-o", "whole", "-q")
    steps = stop_after_steps(monkeypatch, every=5)
    while (status := mxlogit("estimate", "s.yaml", "-o", "broken", "-q", "--resume", status=None).status) == 143:
        monkeypatch.setattr(signals, "_received", None)
    assert status == 0 and len(steps) > 5
    assert outcome("broken") == outcome("whole")


@pytest.mark.parametrize(
    "engine, number",
    [
        ("msl", signal.SIGTERM),
        ("msl", signal.SIGINT),
        ("latent_class", signal.SIGUSR1),
        *((e, signal.SIGKILL) for e in list(ENGINES)[:5]),
    ],
)
def test_real_signals_and_kills(engine, number, write, mxlogit):
    write(ENGINES[engine] | bootstrap(4))
    mxlogit("estimate", "s.yaml", "-o", "whole", "-q")
    place = ("searches", 1) if engine == "latent_class" else (1, 3)
    process = staged.launch("estimate", "s.yaml", "-o", "broken", "--resume", at=place, send=signal.SIGSTOP)
    assert os.WIFSTOPPED(os.waitpid(process.pid, os.WUNTRACED)[1])
    assert "another mxlogit process" in mxlogit("estimate", "s.yaml", "-o", "broken", "--force", status=2).err
    process.send_signal(number)
    process.send_signal(signal.SIGCONT)
    message = process.communicate()[1]
    assert process.returncode == (-9 if number == signal.SIGKILL else 128 + number) and "Traceback" not in message
    assert (
        "the spec changed"
        in mxlogit("estimate", "s.yaml", "-o", "broken", "--resume", "--set", "draws.seed=2", status=2).err
    )
    mxlogit("estimate", "s.yaml", "-o", "broken", "-q", "--resume")
    assert outcome("broken") == outcome("whole")
    assert sorted(os.listdir("broken")) == sorted(os.listdir("whole"))


def test_max_time_keeps_finished_replicates_and_refuses_changed_data(write, mxlogit, tmp_path):
    write(ENGINES["msl"] | bootstrap(50_000))
    process = staged.launch(
        "estimate", "s.yaml", "-o", "run", "--max-time", "5", at=("bootstrap", 1), send=signal.SIGALRM
    )
    assert "add --resume" in process.communicate()[1] and process.returncode == 142
    tasks = checkpoint_file.read(tmp_path / "run/checkpoint.npz").contents["tasks"]
    assert [task["number"] for task in tasks if task["kind"] == "bootstrap" and task["finished"]] == [0]
    write_csv(tmp_path / "d.csv", DATA | {"z": -DATA["z"]})
    assert "the data changed" in mxlogit("estimate", "s.yaml", "-o", "run", "--resume", status=2).err


def test_max_time_ends_a_job_that_would_take_days(write, tmp_path):
    write(ENGINES["gem"] | bootstrap(100_000))
    process = launch("estimate", "s.yaml", "--max-time", "0.5", "--set", "draws.count=5000", cwd=tmp_path)
    assert "Stopped at --max-time" in process.communicate()[1] and process.returncode == 142

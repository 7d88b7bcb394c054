"""Going on from a checkpoint after the format, the method or a default has changed."""

import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from releases import CASES
from support import read_csv, values

from mxlogit_cli import version
from mxlogit_cli.fitting.journal.tasks import Journal, Kind, Record, Task
from mxlogit_cli.inference.bootstrap import Replicate
from mxlogit_cli.runs.checkpoint import file, journal, records
from mxlogit_cli.runs.checkpoint import file as checkpoint_file
from mxlogit_cli.runs.watcher import Watcher

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("copy_of_fixtures")]


FORMATS = pytest.mark.parametrize("format_number", [1, 2])


@pytest.fixture
def resume(mxlogit):
    """Resumes a fixture's checkpoint, and returns what it prints as JSON."""

    def call(format_number, name, *options, status=0):
        command = [*CASES[name].command(Path()), "-o", stopped(format_number, name), "--resume", "--json", *options]
        done = mxlogit(*command, status=status)
        return json.loads(done.out) if done.out else done.err

    return call


def stopped(format_number, name):
    return Path(f"format-{format_number}/checkpoints/{name}")


def edit_checkpoint(folder, edit):
    """Call `edit` on the checkpoint's JSON and on its arrays, and save them."""
    with np.load(folder / "checkpoint.npz") as archive:
        arrays = dict(archive)
    contents = json.loads(arrays.pop("contents").tobytes())
    edit(contents, arrays)
    np.savez(folder / "checkpoint.npz", contents=np.frombuffer(json.dumps(contents).encode(), np.uint8), **arrays)


def result_in(contents, kind, number):
    """What a checkpoint of either format holds of a finished task."""
    if contents["format"] == 1:
        return contents["results"][f"{kind}/{number}"]
    return next(task["result"] for task in contents["tasks"] if (task["kind"], task["number"]) == (kind, number))


@FORMATS
@pytest.mark.usefixtures("later_method")
class TestUnderALaterMethod:
    def test_finished_replicates_are_kept(self, format_number, resume):
        def mark(contents, arrays):
            arrays[result_in(contents, "bootstrap", 1)["values"]["array"]][0] = 12.5

        edit_checkpoint(stopped(format_number, "bootstrap"), mark)
        results = resume(format_number, "bootstrap")
        replicates = read_csv(stopped(format_number, "bootstrap") / "bootstrap.csv")["b1.mean"]
        assert replicates[1] == 12.5 and len(replicates) == 6
        assert results["carried_over"] and results["method"] == version.METHOD

    def test_finished_starts_are_kept_and_the_next_goes_on_from_its_values(self, format_number, resume):
        folder = stopped(format_number, "gem")
        logged = len(read_csv(folder / "iterations.csv")["start"])
        resume(format_number, "gem")
        # Plain EM has no memory, so from its values alone it takes the very steps of an unbroken run.
        log = read_csv(folder / "iterations.csv")
        unbroken = read_csv("format-1/runs/gem/iterations.csv")
        assert set(log["start"][logged:]) == {2}
        for column in ("iteration", "log_likelihood", "b1.sd"):
            assert log[column][: logged + 20] == pytest.approx(unbroken[column][: logged + 20], rel=1e-7)

    def test_reordered_correlations_keep_their_meaning(self, format_number, resume):
        folder = stopped(format_number, "msl")
        before = read_csv(folder / "iterations.csv")
        results = resume(format_number, "msl")
        first_new = {name: column[len(before["start"])] for name, column in read_csv(folder / "iterations.csv").items()}
        assert (first_new["start"], first_new["iteration"]) == (3, before["iteration"][-1] + 1)
        assert first_new["log_likelihood"] > before["log_likelihood"][-1] - 0.5
        assert results["starts"]["reached_best"] == 3
        assert values(results)["corr.b1.b2"] == pytest.approx(before["corr.b1.b2"][before["start"] == 1][-1], abs=0.01)

    def test_raised_draws_are_kept(self, format_number, resume):
        folder = stopped(format_number, "rising-draws")
        before = read_csv(folder / "iterations.csv")["draws"]
        assert before[-1] > 256
        assert resume(format_number, "rising-draws")["simulation"]["count"] >= before[-1]
        assert (read_csv(folder / "iterations.csv")["draws"][len(before) :] >= before[-1]).all()

    def test_a_sweeps_finished_fits_and_folds_are_kept(self, format_number, resume):
        def mark(contents, arrays):
            fold = result_in(contents, "folds", 0)
            fold["value" if format_number == 1 else "log_likelihood"] -= 1000

        edit_checkpoint(stopped(format_number, "sweep-folds"), mark)
        rows = resume(format_number, "sweep-folds")["rows"]
        unbroken = json.loads(Path("format-1/runs/sweep/sweep.json").read_text())["rows"]
        assert rows[0]["cv_log_likelihood"] == pytest.approx(unbroken[0]["cv_log_likelihood"] - 1000, abs=0.01)
        member = json.loads((stopped(format_number, "sweep-folds") / "classes=2/results.json").read_text())
        assert member.get("method", 1) < version.METHOD


@pytest.mark.quick
def test_finished_starts_of_format_1_keep_their_numbers_after_short_runs(resume):
    def drop_the_first_short_run(contents, arrays):
        """It then is not continued, and the two finished starts are those numbered 2 and 3."""
        contents["results"]["short runs/0"]["value"] = -1e6

    folder = stopped(1, "latent-class")
    edit_checkpoint(folder, drop_the_first_short_run)
    logged = len(read_csv(folder / "iterations.csv")["start"])
    resume(1, "latent-class")
    assert set(read_csv(folder / "iterations.csv")["start"][logged:]) == {1, 4, 5, 6, 7}


def test_the_decimal_mark_that_format_1_assumed_can_be_supplied_on_resuming(resume):
    assert "the spec changed" in resume(1, "nested", "--set", "data.delimiter=','", status=2)
    assert resume(1, "nested", "--set", "data.decimal='.'")["converged"]


@FORMATS
def test_a_new_default_does_not_block_resuming_but_a_changed_spec_does(format_number, resume, mxlogit, monkeypatch):
    monkeypatch.setattr("mxlogit_cli.estimation.estimators.maximum_likelihood.MAX_COUNT", 4096)
    monkeypatch.setattr("mxlogit_cli.engines.em.iteration._MAX_ITERATIONS", 700)
    assert "the spec changed" in resume(format_number, "recursive-em", "--set", "draws.seed=2", status=2)
    results = resume(format_number, "recursive-em", "--set", "draws.memory_mb=1")
    assert results["converged"] and results["carried_over"]
    assert "max_count: 4096" in (stopped(format_number, "recursive-em") / "spec.yaml").read_text()

    finished = Path("format-1/runs/recursive-em/results.json")
    printed = mxlogit("estimate", "specs/recursive-em.yaml", "-o", finished.parent, "--resume", "--json").out
    assert printed == finished.read_text()


def test_writing_out_a_default_changes_nothing(resume):
    assert resume(2, "nested", "--set", "algorithm.name=msl", "--set", "algorithm.starts=1")["converged"]


@pytest.mark.quick
def test_working_state_that_no_longer_fits_is_dropped(resume):
    def rename_a_field(contents, arrays):
        (task,) = contents["tasks"]
        task["working"]["engine_state"]["renamed"] = task["working"]["engine_state"].pop("theta")

    edit_checkpoint(stopped(2, "nested"), rename_a_field)
    results = resume(2, "nested")
    assert results["converged"] and results["carried_over"]


@pytest.mark.parametrize(
    "format_number, edit, message",
    [
        (2, lambda contents, arrays: contents.update(format=checkpoint_file.FORMAT + 1), "from a later mxlogit"),
        (2, lambda contents, arrays: contents["tasks"][0]["result"].pop("values"), "checkpoint.npz is damaged"),
        (2, lambda contents, arrays: contents["tasks"][0].update(result=None), "checkpoint.npz is damaged"),
        (2, lambda contents, arrays: contents.pop("identity"), "checkpoint.npz is damaged"),
        (1, lambda contents, arrays: contents["results"]["starts/0"].pop("theta"), "checkpoint.npz is damaged"),
    ],
)
def test_a_checkpoint_that_cannot_be_read_is_named_and_left_alone(format_number, edit, message, resume):
    path = stopped(format_number, "bootstrap") / "checkpoint.npz"
    edit_checkpoint(path.parent, edit)
    before = path.read_bytes()
    assert message in resume(format_number, "bootstrap", status=2)
    assert path.read_bytes() == before


def test_a_start_that_was_under_way_goes_on_when_resumed_with_workers(mxlogit):
    folder = stopped(2, "msl")
    mxlogit(*CASES["msl"].command(Path()), "-o", folder, "--resume", "--workers", 1, "--quiet")
    log = read_csv(folder / "iterations.csv")
    iterations = log["iteration"][log["start"] == 3].tolist()
    assert iterations == list(range(1, len(iterations) + 1))


@pytest.mark.parametrize("numbers, saves", [(1, range(1100, 1801)), (500_000, range(10, 20))], ids=["small", "large"])
def test_an_hour_of_work_writes_a_bounded_number_of_bytes_and_an_interrupt_still_saves(numbers, saves, monkeypatch):
    """The clock moves a second with each step. The large state is 4 MB, as that of 25 correlated coefficients is."""
    clock = SimpleNamespace(now=0.0)
    sizes = []
    written = []

    def write(path, header, tasks):
        written.append(tasks[0]["result"]["values"][0] if tasks else None)
        sizes.append(8 * numbers * len(tasks))
        return sizes[-1]

    monkeypatch.setattr(journal, "clock", SimpleNamespace(now=lambda: clock.now))
    monkeypatch.setattr(file, "write", write)
    saved = journal.SavedJournal(Path("unused"), None, file.Header({}, []), Watcher())
    with pytest.raises(KeyboardInterrupt), saved.saving():
        for second in range(1, 3600):
            clock.now = second
            saved.commit(Task(Kind.REPLICATE, 0), Record(Replicate(np.array([second]), converged=True)), [])
        raise KeyboardInterrupt
    assert len(sizes) - 2 in saves and sum(sizes) < 80e6 and written[-1] == 3599


def test_an_array_that_states_share_is_written_once(tmp_path):
    shared = np.arange(100_000.0)
    size = file.write(tmp_path / "c.npz", file.Header({}, []), [{"one": shared, "other": shared}])
    (task,) = file.read(tmp_path / "c.npz").contents["tasks"]
    assert size == (tmp_path / "c.npz").stat().st_size < 1.1 * shared.nbytes
    assert np.array_equal(task["one"], shared) and np.array_equal(task["other"], shared)


def test_what_a_replicate_lost_is_saved_with_it():
    before = Journal()
    before.commit(Task(Kind.REPLICATE, 0), Record(Replicate(1.0, True, lost=(2, 5))), [], finished=True)
    after = Journal()
    records.load_entries(after, json.loads(json.dumps(records.as_entries(before))), keep_working=True)
    assert repr(after.finished) == repr(before.finished)

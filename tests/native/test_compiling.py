"""From a kernel's Python to a call: its arguments, the cache, the shipped bitcode, and the choice of processor."""

import json
import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from jobs import launch, outcome
from support import ROOT, SPECS, script_in_docs, values

from mxlogit_cli.model.translate_all import all_variants
from mxlogit_cli.native import cache, compiling, machine_code, sealed_files, shipped
from mxlogit_cli.native.arguments import Flags1, Floats1, Floats2, Ints1
from mxlogit_cli.native.compiling import Kernel

needs_avx2 = pytest.mark.skipif("+avx2" not in machine_code.processor()[1], reason="it needs a processor with AVX2")


class Picks(NamedTuple):
    rows: Ints1
    counts: Flags1
    factor: float


def add_up(matrix: Floats2, picks: Picks | None, column: int, negated: bool, out: Floats1):
    out[0] = matrix[0, column]
    if picks is not None:
        for k in range(len(picks.rows)):
            if picks.counts[k]:
                out[0] += matrix[picks.rows[k], column] * picks.factor
    if negated:
        out[0] = -out[0]


MATRIX = np.arange(12.0).reshape(4, 3)


def added_up(kernel, matrix=MATRIX, picks=None, column=1, negated=False):
    kernel(matrix, picks, column, negated, out := np.zeros(1))
    return out[0]


def forbid_translating(monkeypatch):
    monkeypatch.setattr(compiling.Variant, "translated", lambda variant: pytest.fail("it was translated"))


def test_every_kind_of_argument_reaches_a_kernel_and_a_wrong_array_is_refused(own_cache):
    kernel = Kernel(add_up)
    picks = Picks(np.array([3, 1, 2]), np.array([True, False, True]), 0.5)
    assert added_up(kernel, column=-1) == 2
    assert added_up(kernel, picks=picks, negated=True) == -(1 + (10 + 7) / 2)
    for wrong in (MATRIX.T, MATRIX.astype(np.float32), MATRIX[0], MATRIX[::2]):
        with pytest.raises(TypeError, match=r"`add_up.matrix` must be a C-ordered array of float64 with 2 axes"):
            added_up(kernel, wrong)


def test_a_damaged_cache_is_compiled_again_and_a_sound_one_is_not(own_cache, monkeypatch):
    added_up(Kernel(add_up))
    (file,) = own_cache.glob("*add_up*")
    sound = file.read_bytes()
    for damaged in (b"", sound[:-9], sound[:200] + bytes(100) + sound[300:]):
        file.write_bytes(damaged)
        assert added_up(Kernel(add_up)) == 1 and sealed_files.read(file)
    forbid_translating(monkeypatch)
    monkeypatch.setattr(cache, "_writable_folder", lambda: None)  # as in an image that cannot be written
    assert added_up(Kernel(add_up)) == 1


def test_a_kernel_runs_with_no_cache_at_all(own_cache, monkeypatch):
    own_cache.rmdir()
    assert added_up(Kernel(add_up)) == 1


def test_shipped_bitcode_is_used_only_for_the_source_it_was_made_from(own_cache, tmp_path, monkeypatch):
    monkeypatch.setattr(shipped, "FOLDER", tmp_path / "bitcode")
    _, variant = Kernel(add_up).variants([])
    shipped.folder_to_write().mkdir(parents=True)
    sealed_files.write(shipped.folder_to_write() / variant.name, variant.translated())
    forbid_translating(monkeypatch)
    assert added_up(Kernel(add_up)) == 1
    monkeypatch.setattr(shipped, "source_hash", lambda: "edited")
    assert shipped.read(variant.name) is None


@pytest.mark.slow
@pytest.mark.oldest
def test_the_build_lists_every_response_and_needs_only_its_own_dependencies():
    names = all_variants()
    for response in ("Logit", "Nested", "Probit"):
        assert f"integrate-integrate-{response}-DrawnCurves-NoneType" in names
        assert f"points-evaluate-{response}" in names
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    for_build = project["tool"]["hatch"]["build"]["targets"]["wheel"]["hooks"]["custom"]["dependencies"]
    assert set(for_build) < set(project["project"]["dependencies"])
    absent = {entry.split(">=")[0] for entry in set(project["project"]["dependencies"]) - set(for_build)} - {"llvmlite"}
    code = f"import sys; sys.modules.update(dict.fromkeys({absent})); import mxlogit_cli.model.translate_all as t; "
    subprocess.run([sys.executable, "-c", code + "t.all_variants()"], check=True)


def estimate_from_python(**variables):
    code = (
        "import json, sys, mxlogit_cli; results = mxlogit_cli.estimate(sys.argv[1]).results;"
        "print(json.dumps([results, [name for name in ('numba', 'scipy') if name in sys.modules]]))"
    )
    command = [sys.executable, "-c", code, SPECS / "mixed.yaml"]
    return json.loads(subprocess.run(command, check=True, capture_output=True, env=os.environ | variables).stdout)


@pytest.mark.slow
@pytest.mark.oldest
def test_a_cached_run_imports_no_numba_and_python_gets_the_commands_results(estimate):
    by_command = estimate(SPECS / "mixed.yaml")
    results, imported = estimate_from_python()
    assert not imported
    assert results["parameters"] == by_command["parameters"] and results["versions"] == by_command["versions"]


@needs_avx2
def test_code_for_an_older_processor_has_its_own_place_in_the_cache(own_cache, monkeypatch):
    added_up(Kernel(add_up))
    monkeypatch.setenv("MXLOGIT_CPU", "x86-64-v3")
    monkeypatch.setattr(machine_code, "processor", machine_code.processor.__wrapped__)
    assert added_up(Kernel(add_up)) == 1 and len(list(own_cache.glob("*add_up*"))) == 2


@pytest.mark.slow
@needs_avx2
def test_an_images_cache_for_avx2_serves_later_runs_and_gives_the_same_fit(estimate, tmp_path):
    lines = script_in_docs("export MXLOGIT_CACHE_DIR")
    for name in ("specs", "sample_data"):
        shutil.copytree(ROOT / name, tmp_path / name)
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    script = lines + "mxlogit estimate specs/mixed.yaml -o later --json"
    done = subprocess.run(["bash", "-ec", script], cwd=tmp_path, env=environment, capture_output=True, check=True)
    assert b"Compiling" not in done.stderr and list(tmp_path.glob("mxlogit-cache/*/integrate-*"))
    assert values(json.loads(done.stdout)) == pytest.approx(values(estimate(SPECS / "mixed.yaml")), abs=1e-3)


@pytest.mark.slow
@pytest.mark.oldest
def test_a_processor_that_this_one_is_not_is_refused(tmp_path):
    command = [sys.executable, "-m", "mxlogit_cli", "estimate", SPECS / "logit.yaml", "-o", tmp_path / "run"]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"MXLOGIT_CPU": "avx9"})
    assert done.returncode == 2 and "cannot run code for `avx9`" in done.stderr and "Traceback" not in done.stderr


@pytest.mark.slow
def test_jobs_share_a_cold_cache_with_no_usable_home(tmp_path):
    (tmp_path / "file").touch()
    environment = {k: v for k, v in os.environ.items() if "CACHE" not in k} | {
        "HOME": str(tmp_path / "file"),
        "TMPDIR": str(tmp_path),
    }
    jobs = [launch("estimate", SPECS / "logit.yaml", cwd=tmp_path, env=environment) for _ in range(3)]
    assert sum("Compiling for" in job.communicate()[1] for job in jobs) == 1
    assert outcome(tmp_path / "runs/logit") == outcome(tmp_path / "runs/logit-2") == outcome(tmp_path / "runs/logit-3")

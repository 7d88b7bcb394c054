"""Living beside a user's own settings and libraries."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pyarrow
import pytest
from numba.core import event
from releases import FIXTURES
from support import SPECS, fit, linear, normal_tastes, panel, values

from mxlogit_cli.native import cache, compiling, tuning


def test_a_report_is_the_same_whatever_matplotlibs_settings(mxlogit, tmp_path):
    import matplotlib

    run = FIXTURES / "format-1/runs/latent-class"
    mxlogit("report", run, "-o", "plain.html")
    with matplotlib.rc_context({"lines.linewidth": 9, "text.usetex": True}):
        mxlogit("report", run, "-o", "styled.html")
    Path("matplotlibrc").write_bytes(b"text.usetex: True\nno.such.key: \xff\n")
    environment = os.environ | {"MPLBACKEND": "no_such_inline_backend", "MATPLOTLIBRC": str(tmp_path)}
    command = [sys.executable, "-m", "mxlogit_cli", "report", run, "-o", "notebook.html"]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0 and "matplotlibrc" not in done.stderr
    assert Path("plain.html").read_text() == Path("styled.html").read_text() == Path("notebook.html").read_text()


def test_python_sets_no_llvm_option_and_gets_the_commands_results(estimate):
    code = (
        "import json, sys, llvmlite.binding, numba, mxlogit_cli;"
        "options = []; set_option = llvmlite.binding.set_option;"
        "llvmlite.binding.set_option = lambda name, option: (options.append(name), set_option(name, option));"
        "print(json.dumps([mxlogit_cli.estimate(sys.argv[1]).results, options]))"
    )
    printed = subprocess.run([sys.executable, "-c", code, SPECS / "mixed.yaml"], check=True, capture_output=True)
    results, options = json.loads(printed.stdout)
    assert "mxlogit" not in options
    assert results["parameters"] == estimate(SPECS / "mixed.yaml")["parameters"]


def test_code_compiled_with_other_options_has_its_own_place_in_the_cache(monkeypatch):
    signature = (numba.float64,)
    tuned = cache.variant_folder(signature)
    assert tuned == cache.variant_folder(signature) != cache.variant_folder((numba.int64,))
    monkeypatch.setattr(tuning, "_is_allowed", False)
    assert cache.variant_folder(signature) != tuned


@pytest.mark.parametrize("is_categorical", [False, True])
def test_a_frame_with_string_views_as_polars_gives_them_is_fitted_and_stored(is_categorical, mxlogit):
    data = panel(normal_tastes(40, [1.0], [0]))
    views = pyarrow.array(data["alt"].tolist(), pyarrow.string_view())
    if is_categorical:
        names, codes = np.unique(data["alt"], return_inverse=True)
        views = pyarrow.DictionaryArray.from_arrays(codes.astype("uint32"), pyarrow.array(names.tolist(), views.type))
    frame = data | {"alt": views}
    assert values(fit(linear("fixed"), frame, out="run")) == values(fit(linear("fixed"), data))
    assert "is reproduced" in mxlogit("verify", "run").out


def double(x):
    x[0] *= 2


@pytest.mark.parametrize("change", ["no listeners", "no events"])
def test_kernels_compile_when_numba_drops_its_private_hook(change, monkeypatch, tmp_path):
    if change == "no listeners":
        monkeypatch.setattr(numba.core, "event", object())  # numba's own modules have imported it already
    else:
        monkeypatch.setattr(event, "broadcast", lambda happening: None)
    monkeypatch.setattr(cache, "folder", lambda: tmp_path)
    numbers = np.array([21.0])
    compiling.Kernel(double)(numbers)
    assert numbers[0] == 42 and list(tmp_path.rglob("*.nbc"))

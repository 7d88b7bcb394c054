"""Living beside a user's own settings and libraries."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pyarrow
import pytest
from releases import FIXTURES
from support import fit, linear, normal_tastes, panel, values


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

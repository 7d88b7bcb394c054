"""Windows and ARM give Linux's results, both when they compile the kernels and when they take them from the cache."""

import json
from pathlib import Path

import figures
import manual
import pytest

# Libraries round differently, so a climb may end a little elsewhere, but within its tolerance of the same top.
ESTIMATES_WITHIN = 0.002  # standard errors, or as a share of an estimate that has none
ERRORS_WITHIN = 0.001
FITS = {
    "msl": ["specs/mixed.yaml"],
    "gem": ["specs/mixed.yaml", "algorithm=gem"],
    "recursive_em": ["specs/wtp-space.yaml"],
    "latent_class": ["specs/latent-class.yaml"],
    "grid": ["specs/grid.yaml"],
    "bayes": ["specs/mixed.yaml", "algorithm=bayes", "coefficients.b_cost=fixed"],
    "nested": ["specs/nested.yaml"],
    "probit": ["specs/logit.yaml", "kernel=probit"],
    "hybrid": [
        "specs/mixed.yaml",
        "variables.rich=income > 40",
        "indicators.rich={measures: b_time, type: ordered_probit}",
    ],
    "ratings": ["specs/logit.yaml", "data.situation=", "data.alternative=", "data.choice=", "data.rating=chosen"],
}


def assert_same_fit(found, expected):
    assert found["converged"] and found["log_likelihood"] == pytest.approx(expected["log_likelihood"], abs=1e-4)
    assert list(found["parameters"]) == list(expected["parameters"])
    for name, entry in expected["parameters"].items():
        scale = entry["std_error"] or abs(entry["estimate"])
        assert found["parameters"][name]["estimate"] == pytest.approx(entry["estimate"], abs=ESTIMATES_WITHIN * scale)
        assert (found["parameters"][name]["std_error"] or 0) == pytest.approx(
            entry["std_error"] or 0, rel=ERRORS_WITHIN
        )


def assert_same_twice(system, linux, fit, cache):
    first, said_first = system.fit(*fit, MXLOGIT_CACHE_DIR=cache)
    second, said_second = system.fit(*fit, MXLOGIT_CACHE_DIR=cache)
    assert "Compiling took" in said_first and "Compiling" not in said_second
    assert second["parameters"] == first["parameters"]
    assert_same_fit(first, linux.fit(*fit)[0])


def test_every_engine_is_tried():
    from mxlogit_cli.engines import ENGINES

    assert set(ENGINES) <= set(FITS)


@pytest.mark.parametrize("name", FITS)
def test_a_fit_on_windows(name, windows, linux, tmp_path):
    assert_same_twice(windows, linux, FITS[name], f"Z:{tmp_path / 'cache'}")


def test_a_fit_on_arm(arm, linux, tmp_path):
    assert arm.python_with("-c", "import platform; print(platform.machine())").stdout == "aarch64\n"
    assert_same_twice(arm, linux, FITS["msl"], str(tmp_path / "cache"))


def test_kernels_that_windows_translates_itself_give_the_same_fit(windows, linux, product, tmp_path):
    """Checking bounds has no shipped bitcode."""
    (tmp_path / "with_numba").mkdir()
    (tmp_path / "with_numba" / "mxlogit_cli").symlink_to(product / "mxlogit_cli")
    variables = {"PYTHONPATH": f"Z:{tmp_path / 'with_numba'}", "MXLOGIT_CHECK_BOUNDS": "1"}
    assert_same_fit(windows.fit(*FITS["msl"], **variables)[0], linux.fit(*FITS["msl"])[0])


class ReaderOn(manual.Reader):
    def __init__(self, system, **variables):
        super().__init__()
        self.system, self.variables = system, variables

    def mxlogit(self, *arguments, status=0):
        self.out = self.system.mxlogit(*arguments, status=status, **self.variables).stdout.replace("\\", "/")


def test_the_tutorial_twice_on_windows(windows, linux, tmp_path, monkeypatch):
    cache = f"Z:{tmp_path / 'cache'}"
    readers = {
        "linux": ReaderOn(linux),
        "first": ReaderOn(windows, MXLOGIT_CACHE_DIR=cache),
        "second": ReaderOn(windows, MXLOGIT_CACHE_DIR=cache),
    }
    for name, reader in readers.items():
        (tmp_path / name).mkdir()
        monkeypatch.chdir(tmp_path / name)
        for block in manual.blocks(manual.DOCS / "guide" / "tutorial.md"):
            if shown := reader.follow(block):
                assert not list(figures.differences(block.text, shown)), name
        for run in ("logit", "mixed"):
            found, expected = (Path(tmp_path, one, "runs", run, "results.json") for one in (name, "linux"))
            assert_same_fit(json.loads(found.read_text()), json.loads(expected.read_text()))
    linux.mxlogit("verify", tmp_path / "second" / "runs" / "mixed")
    windows.mxlogit("verify", f"Z:{tmp_path / 'linux' / 'runs' / 'mixed'}")

"""A random study that has been fitted through the command, and how closely its figures must agree with the twin's."""

import io
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import without_meanings

from mxlogit_cli.results.run import Results

from .drawing import study_of
from .forms import form_of, twin_of
from .twin import with_errors
from .writing import write

_FARTHEST = {"mu": 50, "sigma": 3}  # of a lognormal


class Case:
    """A study in one form, fitted, with its twin."""

    def __init__(self, seed, mxlogit, is_bayesian=False):
        self.study = study_of(seed, is_bayesian)
        self.form = form_of(self.study)
        self.features = self.study.features
        self._mxlogit = mxlogit
        print(self.features, self.form, sep="\n")
        spec = write(self.study, self.form, ".")
        self.command("check", spec)
        done = self.command("estimate", spec, "-o", "run", "--json", status=None)
        assert done.status in (0, 3), done.err  # the analyses must be right about any estimates
        is_new = self.features["hybrid"] or self.features["behaviour"] or is_bayesian
        stored = done.out if is_new else without_meanings(json.loads(done.out))  # as a release would
        assert Results.from_json(stored).as_dict() == json.loads(done.out)
        self.results = json.loads(self.form.unspell(done.out))
        self.p = {name: entry["estimate"] for name, entry in self.results["parameters"].items()}
        is_far_out = any(value > _FARTHEST.get(name.rpartition(".")[2], np.inf) for name, value in self.p.items())
        if is_far_out or (not self.results["converged"] and "Heywood" in done.err):
            pytest.skip("the fit has run off to a distribution that the twin's rule cannot integrate")
        self.covariance = self.read("run/covariance.csv").set_index("parameter").fillna(0)
        self.everything = twin_of(self.study, self.form).filtered()
        if self.features["mixing"] == "grid":
            self.everything.grid = self.read("run/grid.csv")
        self.fitted = self.everything.fitted()
        self.has_tastes = self.features["mixing"] != "fixed" or self.features["hybrid"] or "mixing" in self.study.keys
        self.has_draws = "draws" in self.study.keys or (is_bayesian and self.has_tastes)
        self.replicates = self.read_replicates()
        self.names_products = ["--label", "alt"] * (self.form.layout == "unlabelled")

    @property
    def has_mean(self):
        """Whether a ratio to the cost's coefficient has one."""
        about = self.study.keys["coefficients"]["b_cost"]
        return about == "fixed" or about["distribution"] != "normal" or not self.p["b_cost.sd"]

    @property
    def has_log_sum_in_money(self):
        is_one_value = self.features["cost"] not in ("log", "by alternative") and self.features["kernel"] != "probit"
        return is_one_value and self.has_mean

    def read_replicates(self):
        """The parameters in each replicate that the analyses take, or None if they take the covariance."""
        if self.features["bayes"]:
            return self.draws("posterior").to_dict("records")
        if self.results["standard_errors"]["type"] != "bootstrap":
            return None
        converged = self.read("run/bootstrap.csv").query("converged")
        return None if converged.isna().any(axis=None) else converged.to_dict("records")

    def draws(self, name):
        """The first of each chain, which are those that an analysis takes if it is to take sixteen."""
        return pd.read_parquet(f"run/{name}.parquet").rename(columns=self.form.unspell).query("draw == 0")

    def command(self, *arguments, status=0):
        spelled = (one if one.startswith("--") else self.form.spell(one) for one in map(str, arguments))
        done = self._mxlogit(*spelled, status=status)
        admitted = re.search(r"may move a standard error by ([\d.]+)%", " ".join(done.err.split()))
        self.noise_of_errors = 2 * float(admitted[1]) / 100 if admitted else 0.03 * (1 + self.features["bayes"])
        return done

    def read(self, path):
        return pd.read_csv(io.StringIO(self.form.unspell(Path(path).read_text())))

    def table(self, *arguments):
        self.command(*arguments, "-o", "table.csv")
        return self.read("table.csv")

    def json(self, *arguments):
        return json.loads(self.form.unspell(self.command(*arguments, "--json").out))

    def column(self, name, label="{alt}"):
        return f"{name}_{label}" if self.form.layout == "wide" else name

    def expected(self, function, **options):
        """A function of the parameters at the estimates, and its standard errors, as [2, ...]."""
        if self.replicates:
            drawn = np.array([function(p) for p in self.replicates])
            return np.array(
                [drawn.mean(axis=0) if self.features["bayes"] else function(self.p), drawn.std(axis=0, ddof=1)]
            )
        return np.array(with_errors(function, self.p, self.covariance, **options))

    def centre(self, function):
        """The same without its errors."""
        return self.expected(function)[0] if self.features["bayes"] else function(self.p)

    def agrees(self, what, values, errors, twins, simulated=3e-3):
        """With draws, a figure may be off by the share `simulated` of the largest, or a twentieth of its error."""
        expected, expected_errors = twins
        size = np.nanmax(np.abs(expected))
        allowed = np.fmax(simulated * size, expected_errors / 20) if self.has_draws else 1e-4 * size
        values, errors = (np.array(one, dtype=float).reshape(expected.shape) for one in (values, errors))
        assert (np.abs(values - expected) <= allowed).all(), (what, values, expected)
        allowed = (
            (self.noise_of_errors, 1e-4 * size) if self.has_draws else (3e-3, 1e-5 * size)
        )  # as docs/methods/accuracy.md promises
        assert_allclose(errors, expected_errors, *allowed, err_msg=what)

"""results.json as typed records: what a parameter says of itself, older runs, and files that are not sound."""

import json

import numpy as np
import pytest
from releases import FIXTURES
from support import fit, linear, normal_tastes, panel, without_meanings

from mxlogit_cli.errors import InputError
from mxlogit_cli.results.record import DamagedError
from mxlogit_cli.results.run import Results

MEANING = ("class", "coefficient", "part", "covariate", "paired_with", "nest", "member")
AS_IT_STARTS = {"algorithm": {"max_iterations": 0, "starts": 1}, "draws": {"count": 16}, "standard_errors": "none"}


def meanings(spec):
    data = panel(normal_tastes(40, [1.0, -0.8, 0.3], [0.5, 0.5, 0]), alternatives=4)
    results = fit(spec | AS_IT_STARTS, data | {"age": np.asarray(data["id"]) % 5})
    assert Results.from_json(without_meanings(results)).as_dict() == results
    return {name: {key: one[key] for key in MEANING if key in one} for name, one in results["parameters"].items()}


def test_a_parameter_carries_its_class_coefficient_part_and_covariate():
    mixing = {"classes": 2, "shared": ["b3"], "membership": ["age"], "correlated": "all"}
    found = meanings(linear({"distribution": "normal", "mean_depends_on": "age"}, "lognormal", "fixed", mixing=mixing))
    assert found["b3"] == {"coefficient": "b3"}
    assert found["class1.b2.sigma"] == {"class": 1, "coefficient": "b2", "part": "sigma"}
    assert found["class2.b1.mean.age"] == {"class": 2, "coefficient": "b1", "part": "mean", "covariate": "age"}
    assert found["class2.corr.b1.b2"] == {"class": 2, "coefficient": "b1", "part": "corr", "paired_with": "b2"}
    assert found["class1.share"] == {"class": 1, "part": "share"}
    assert found["class2.membership.age"] == {"class": 2, "part": "membership", "covariate": "age"}


def test_a_kernels_parameter_carries_its_nest_and_member():
    found = meanings(linear("fixed", kernel={"type": "nested", "nests": {"n.1": ["a", "b"], "m": ["b", "c"]}}))
    assert found["n.1.lambda"] == {"nest": "n.1", "part": "lambda"}
    assert found["m.allocation.b"] == {"nest": "m", "part": "allocation", "member": "b"}


def test_a_coefficient_that_is_named_like_a_class_belongs_to_none():
    spec = linear("normal", "fixed", mixing={"classes": 2, "shared": ["class1"]})
    spec |= {"utility": "class1 * x1 + b2 * x2", "coefficients": {"class1": "normal", "b2": "fixed"}}
    assert meanings(spec)["class1.mean"] == {"coefficient": "class1", "part": "mean"}


@pytest.mark.parametrize("path", sorted(FIXTURES.glob("*/runs/**/results.json")), ids=lambda path: path.parent.name)
def test_a_released_run_keeps_every_value_and_gains_the_meanings(path):
    written = json.loads(path.read_text())
    read = Results.from_json(path.read_text())
    assert all(entry.coefficient or entry.part or entry.indicator for entry in read.parameters.values())
    assert all(entry.nest for entry in read.parameters.values() if entry.name.endswith(".lambda"))
    is_without = written["versions"]["mxlogit"] in ("0.1.0", "0.2.0")
    kept = json.loads(without_meanings(read.as_dict())) if is_without else read.as_dict()
    assert {key: kept[key] for key in written} == written


@pytest.fixture(scope="module")
def sound():
    return fit(linear("normal"), panel(normal_tastes(30, [1.0], [1.0])))


def test_keys_of_a_later_version_are_kept_and_a_later_format_is_refused(sound):
    later = sound | {"mood": "good", "starts": sound["starts"] | {"spare": [1]}}
    assert Results.from_json(json.dumps(later)).as_dict() == later
    with pytest.raises(InputError, match="runs/a has format 2, from a later mxlogit"):
        Results.from_json(json.dumps({"format": 2}), "runs/a")


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda results: results.pop("aic"), "it has no `aic`"),
        (lambda results: results.update(people="30"), "`people` has the wrong kind of value"),
        (lambda results: results["simulation"].pop("movement"), "in `simulation`, it has no `movement`"),
        (lambda results: results["parameters"]["b1.sd"].update(std_error=None), "neither a `std_error` nor a `reason`"),
        (lambda results: results["parameters"]["b1.sd"].pop("part"), "the entry of `b1.sd` is incomplete"),
    ],
)
def test_damage_is_put_into_words(damage, words, sound):
    damage(results := json.loads(json.dumps(sound)))
    with pytest.raises(DamagedError, match=words):
        Results.from_json(json.dumps(results))

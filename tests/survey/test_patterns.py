"""`quality` against plain loops, and its chances against every answer that a person could have given."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest
import yaml
from exported_survey import CLEAN, UTILITY
from priced_survey import estimates, logit, model, quietly, run_of, survey, wide

pytestmark = pytest.mark.slow

BETTER = {"price": "lower", "size": ["L", "M", "S"]}
SPEC = model("b_price * price + b_size * size + b_any", {"outside": "none"}, categories={"size": "S"}, better=BETTER)
FINDINGS = ["same_position", "always_opt_out", "one_attribute", "dominated", "inconsistent"]


def uneven_survey(people=40):
    """Two to five tasks of two or three products and an opt-out, with repeats, and with habits."""
    rng = np.random.default_rng(3)
    rows = []
    for person in range(people):
        shown = []
        for task in range(rng.integers(2, 6)):
            products = [(rng.integers(1, 4), rng.choice(list("SML"))) for _ in range(rng.integers(2, 4))]
            shown.append(shown[0][::-1] if task and rng.random() < 0.3 else products)
            cheapest = np.argmin([price for price, _ in shown[-1]])
            pick = {0: 0, 1: 9, 2: cheapest}.get(person % 6, rng.integers(len(shown[-1]) + 1))
            rows += [(person, task, j + 1, *product, int(j == pick)) for j, product in enumerate(shown[-1])]
    return pd.DataFrame(rows, columns=["id", "task", "alt", "price", "size", "chosen"])


def plain_findings(tasks, picks):
    """For one person. A task is a list of products, each a tuple in which higher is better; a pick may be None."""
    chosen = [None if pick is None else task[pick] for task, pick in zip(tasks, picks, strict=True)]
    found = {"same_position": len(tasks) >= 3 and len(set(picks)) == 1 and picks[0] is not None}
    found["always_opt_out"] = len(tasks) >= 3 and set(picks) == {None}
    for k, name in enumerate(BETTER):
        telling = [(task, own) for task, own in zip(tasks, chosen, strict=True) if len({one[k] for one in task}) > 1]
        found[name] = len(telling) >= 3 and all(own and own[k] == max(one[k] for one in task) for task, own in telling)
    found["dominated"] = sum(
        any(one != own and one[0] >= own[0] and one[1] >= own[1] for one in task)
        for task, own in zip(tasks, chosen, strict=True)
        if own
    )
    answers = {}
    for task, own in zip(tasks, chosen, strict=True):
        answers.setdefault(tuple(sorted(task)), set()).add(own)
    return found | {"inconsistent": sum(len(given) > 1 for given in answers.values())}


def people_of(frame):
    """Each person's tasks and picks."""
    for _, own in frame.groupby("id"):
        groups = [task for _, task in own.groupby("task")]
        tasks = [list(zip(-task["price"], task["size"].map("SML".index), strict=True)) for task in groups]
        yield tasks, [int(task["chosen"].argmax()) if task["chosen"].any() else None for task in groups]


@pytest.fixture
def quality(mxlogit, saved, tmp_path):
    def call(spec, frame, status=0):
        saved(frame)
        (tmp_path / "s.yaml").write_text(yaml.safe_dump(spec))
        done = mxlogit("quality", "s.yaml", "--data", "d.csv", "--json", "-o", "q.csv", status=status)
        return done.err if status else (json.loads(done.out), pd.read_csv("q.csv"))

    return call


def test_findings_and_their_chances_are_those_of_plain_loops(quality):
    frame = uneven_survey()
    printed, table = quality(SPEC, frame.sample(frac=1, random_state=0))
    expected = pd.DataFrame([plain_findings(*person) for person in people_of(frame)]).astype(int)
    assert expected.drop(columns="size").any().all()
    expected["one_attribute"] = expected["price"] | expected["size"]
    pd.testing.assert_frame_equal(table[FINDINGS], expected[FINDINGS])
    assert table["follows"].fillna("").str.contains("price").tolist() == (expected["price"] == 1).tolist()

    b = estimates(run_of(SPEC, frame))
    worth = [0, b["b_size.M"], b["b_size.L"]]
    chances = {"at_random": 0, "with_care": 0}
    for tasks, _ in people_of(frame):
        odds = [
            {None: 1} | {j: np.exp(b["b_any"] - b["b_price"] * p + worth[s]) for j, (p, s) in enumerate(task)}
            for task in tasks
        ]
        for picks in itertools.product(*odds):
            shows = np.array(list(plain_findings(tasks, picks).values())) > 0
            chances["at_random"] += shows / np.prod([len(own) for own in odds])
            chances["with_care"] += shows * np.prod(
                [own[pick] / sum(own.values()) for own, pick in zip(odds, picks, strict=True)]
            )
    checks = pd.DataFrame(printed["checks"])
    assert checks["found"].tolist() == (expected.drop(columns="one_attribute") > 0).sum().tolist()
    for column, values in chances.items():
        assert checks[column].tolist() == pytest.approx(values, rel=1e-4)


def test_an_opt_out_is_known_by_its_row_wherever_that_stands(quality):
    frame = uneven_survey()
    rest = frame.groupby(["id", "task"], as_index=False)["chosen"].max()
    with_rows = pd.concat([frame, rest.assign(alt=4, price=0, size="none", chosen=1 - rest["chosen"])])
    categories = {"size": {"base": "S", "ignore": ["none"]}}
    spec = model("b_price * price + b_size * size", categories=categories, better=BETTER)
    _, expected = quality(SPEC, frame)
    pd.testing.assert_frame_equal(quality(spec, with_rows)[1], expected)
    _, unlabelled = quality(
        spec | {"data": spec["data"] | {"alternative": None}}, with_rows.sample(frac=1, random_state=0)
    )
    pd.testing.assert_frame_equal(unlabelled[FINDINGS[1:]], expected[FINDINGS[1:]])


def test_wide_data_give_the_same_and_the_order_comes_from_the_choices(quality):
    frame = survey(people=40)
    utility = "b_price * price + b_time * time"
    printed, expected = quality(model(utility), frame)
    assert printed["better"] == {"price": "lower", "time": "lower"} and expected["dominated"].any()
    by_label = {label: f"b_price * price_{label} + b_time * time_{label}" for label in "abc"}
    printed, table = quality(model(by_label) | {"data": {"person": "id", "choice": "choice"}}, wide(frame))
    assert list(printed["better"]) == ["price_{alt}", "time_{alt}"]
    pd.testing.assert_frame_equal(table[FINDINGS], expected[FINDINGS])

    modes = frame.assign(alt=frame["alt"].map({"a": "bus", "b": "car", "c": "rail"}))
    assert not quality(model(utility), modes)[1]["dominated"].any()
    assert not quality(model(utility, better={"alt": "none"}), frame)[1]["dominated"].any()


def test_a_dual_response_has_its_no_as_an_opt_out_and_its_forced_choice_as_a_position(quality):
    frame = CLEAN.assign(chosen=CLEAN["chosen"].mask(CLEAN["id"] == 1, (CLEAN["alt"] == 2) * 1))
    frame = frame.assign(take=((frame["id"] > 2) & (frame["task"] != 3)) * 1)
    printed, table = quality(model(UTILITY, {"outside": "none", "dual_response": "take"}), frame)
    assert table["always_opt_out"].tolist() == [1, 1] + [0] * 58 and table["position"][0] == 2
    assert [check["at_random"] for check in printed["checks"][:2]] == pytest.approx([60 * 3 / 3**6, 60 / 2**6])


@pytest.mark.parametrize(
    ("better", "message"),
    [
        ({"prize": "lower"}, "`prize` is not an attribute in the utility. Did you mean `price`?"),
        ({"size": "lower"}, "has levels that are no numbers"),
        ({"size": ["L", "S"]}, "must list every level, and lacks `M`"),
        ({"price": "low"}, "Did you mean `lower`?"),
    ],
)
def test_a_faulty_order_is_refused_by_every_command(better, message, quality, mxlogit):
    assert message in " ".join(quality(SPEC | {"better": better}, uneven_survey(), status=2).split())
    assert message in " ".join(mxlogit("check", "s.yaml", "--data", "d.csv", status=2).err.split())


def test_a_run_adds_each_person_s_fit_and_a_cut_off_that_random_answers_seldom_pass():
    run = run_of(model(UTILITY), CLEAN)
    b = estimates(run)
    probabilities = logit(CLEAN, b["b_price"] * CLEAN["price"] + b["b_time"] * CLEAN["time"])[0]
    logs = np.log(probabilities.to_numpy()).reshape(60, 6, 3)
    is_chosen = CLEAN["chosen"].to_numpy().reshape(logs.shape)
    is_likeliest = np.isclose(logs, logs.max(axis=2, keepdims=True))
    table = run.quality().to_pandas()
    np.testing.assert_allclose(table["root_likelihood"], np.exp((logs * is_chosen).sum(axis=2).mean(axis=1)))
    hits = (is_likeliest * is_chosen).sum(axis=2) / is_likeliest.sum(axis=2)
    np.testing.assert_allclose(table["hit_rate"], hits.mean(axis=1))

    # Every set of answers to each of the three versions, as the log of its likelihood.
    every = np.concatenate([sum(np.ix_(*version)).ravel() for version in logs[:3]])
    own = 6 * np.log(table["root_likelihood"])
    assert np.mean(every <= own[table["poor_fit"] == 1].max()) < 0.965
    assert np.mean(every <= own[table["poor_fit"] == 0].min()) > 0.935


def test_a_mixed_run_gives_the_fit_under_each_person_s_own_tastes(mxlogit, estimate, saved):
    frame = survey(people=60, spread=0.6)
    spec = model("b_price * price + b_time * time", {"path": str(saved(frame))}, mixing={"classes": 2})
    estimate(spec, "--set", "algorithm.starts=2")
    printed = json.loads(mxlogit("quality", "run", "--json", "-o", "q.csv").out)
    mxlogit("predict", "run", "--conditional", "-o", "p.csv")
    of_choices = pd.read_csv("p.csv")["probability"][frame["chosen"] == 1]
    expected = np.exp(np.log(of_choices).groupby(frame["id"]).mean())
    np.testing.assert_allclose(pd.read_csv("q.csv")["root_likelihood"], expected)
    fit = printed["fit"]
    assert fit["at_random"] == pytest.approx(0.95 * 60, abs=0.5)
    assert abs(fit["found"] - fit["with_care"]) < 3 * np.sqrt(fit["with_care"])
    assert quietly(run_of(spec, frame).quality, summary=True)["found"].to_pylist() == [
        one["found"] for one in printed["checks"]
    ]

"""The HTML report and its figures."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pypdf
import pytest
from PIL import Image
from releases import FIXTURES
from support import SPECS, fit, linear, normal_tastes, panel
from viewers import in_browser

from mxlogit_cli.analysis.money.importance import mean_part_worths
from mxlogit_cli.analysis.people.members import members
from mxlogit_cli.runs.files.stored import open_run

pytestmark = pytest.mark.slow

LOOK_AT_THE_PAGE = """
const all = selector => [...document.querySelectorAll(selector)];
const point = cell => {
    const range = document.createRange();
    const place = cell.textContent.indexOf(".");
    range.setStart(cell.firstChild, place);
    range.setEnd(cell.firstChild, place + 1);
    return range.getBoundingClientRect().left;
};
const misalignments = all("table").flatMap(table => {
    const numbers = [...table.querySelectorAll("td.number")].filter(cell => cell.textContent.includes("."));
    const edge = cell => cell.getBoundingClientRect().right;
    return numbers.map(cell => Math.abs(point(cell) - point(numbers.find(other => edge(other) == edge(cell)))));
});
return {
    sections: all("h2").map(heading => heading.textContent),
    links: all("nav a").map(link => document.querySelector(link.hash).querySelector("h2").textContent),
    pictures: all("img").filter(image => image.naturalWidth > 0).map(image => image.alt),
    text: document.body.innerText,
    overflow: document.documentElement.scrollWidth - document.documentElement.clientWidth,
    misalignments: misalignments,
    requests: performance.getEntriesByType("resource").length,
};
"""


@pytest.mark.parametrize(("name", "width"), [("classes", 1000), ("correlated", 500)])
def test_the_page_in_a_browser(runs, mxlogit, name, width):
    mxlogit("report", f"runs/{name}")
    page = in_browser(f"runs/{name}/report.html", LOOK_AT_THE_PAGE, width)
    sections = ["Estimates", "Class members", "Attributes", "Willingness to pay", "Market shares"]
    sections += ["How tastes vary", "Diagnostics"]
    assert page["sections"] == page["links"] == [one for one in sections if name == "classes" or one != "Class members"]
    assert page["pictures"] == [
        "Estimates and their intervals",
        "Part-worths by attribute",
        "Importance of each attribute",
        "Willingness to pay, in units of Cost (€): medians",
        "Observed and predicted shares",
        "Mixing distributions",
        "Convergence",
    ]
    assert page["overflow"] == 0 and page["requests"] == 0 and "<code>" not in page["text"]
    assert len(page["misalignments"]) > 50 and max(page["misalignments"]) < 3  # pixels; a digit is about 9 wide
    observed = pd.read_csv("trips.csv").groupby("mode")["chosen"].sum() / 3200
    assert re.search(rf"Car\s+{observed['car']:.4f}\s", page["text"])
    assert ("Correlations of the coefficients themselves" in page["text"]) == (name == "correlated")


def test_the_members_of_classes_are_weighted_by_their_posteriors(runs):
    people = pd.read_csv("trips.csv").groupby("id").first()
    weights = pd.read_csv("runs/classes/class_probabilities.csv", index_col="id").loc[people.index].assign(everyone=1)
    income, area = members(open_run(Path("runs/classes")))
    assert (income.name, area.name) == ("income", "area")
    np.testing.assert_allclose(income.means, people["income"] @ weights / weights.sum())
    assert set(area.by_level) == set(people["area"])
    for level, shares in area.by_level.items():
        np.testing.assert_allclose(shares, (people["area"] == level).astype(float) @ weights / weights.sum())


def test_members_take_weights_blanks_and_variables(tmp_path):
    data = pd.DataFrame(panel(normal_tastes(80, [0.0], [1.5])))
    data = data.assign(age=(20.0 + data["id"] % 40).mask(data["id"] % 7 == 0), phone=5550000 + data["id"])
    data["chosen"] = data["chosen"].mask(data["id"] == 3)
    spec = linear("fixed", data={"weight": "w", "missing": "drop"}, variables={"is_high": "z > 0"})
    fit(spec | {"mixing": {"classes": 2, "membership": ["is_high"]}, "algorithm": {"starts": 1}}, data, out=tmp_path)
    people = data.groupby("id").first().drop(3).assign(is_high=lambda frame: frame["z"] > 0)
    weights = (
        pd.read_csv(tmp_path / "class_probabilities.csv", index_col="id").assign(everyone=1).mul(people["w"], axis=0)
    )
    found = {one.name: one.means for one in members(open_run(tmp_path))}
    assert list(found) == ["is_high", "z", "age"]
    for name, means in found.items():
        known = people[name].notna()
        np.testing.assert_allclose(means, people[name][known].astype(float) @ weights[known] / weights[known].sum())


def test_without_its_data_a_report_says_what_is_left_out(runs, mxlogit):
    Path("trips.csv").unlink()
    done = mxlogit("report", "runs/logit")
    page = Path("runs/logit/report.html").read_text()
    assert done.err.count("no longer there") == page.count("no longer there") == 3
    assert "value_of_time" in page and "Observed" not in page


def test_figures_are_saved_in_three_formats(runs, mxlogit):
    mxlogit("report", "runs/logit", "-o", "t.md", "--figures", "all")
    names = ["convergence", "estimates", "importance", "part-worths", "shares", "wtp"]
    assert sorted(path.name for path in Path("all").iterdir()) == [
        f"{n}.{e}" for n in names for e in ("pdf", "png", "svg")
    ]
    assert "Waiting time" in pypdf.PdfReader("all/estimates.pdf").pages[0].extract_text()
    assert "Travel time, β" in "".join(ElementTree.parse("all/wtp.svg").getroot().itertext())
    assert Image.open("all/shares.png").width == 6.5 * 300
    mxlogit("report", "runs/logit", "--figures", "some", "--figure-format", "pdf")
    assert {path.name: path.read_bytes() for path in Path("some").iterdir()} == {
        path.name: path.read_bytes() for path in Path("all").glob("*.pdf")
    }


@pytest.mark.oldest
def test_the_plot_of_intervals_draws_each_at_its_values(runs):
    from mxlogit_cli.output.content.entries import Line
    from mxlogit_cli.output.figures import intervals
    from mxlogit_cli.results.entry import Entry

    entries = runs["correlated"]["parameters"]
    bands = intervals._bands([Line(name, [Entry.of_row(entry)]) for name, entry in entries.items()])
    drawn = {}
    for axes in intervals._figure(bands, series=()).axes:
        for label, bar, point in zip(axes.get_yticklabels(), axes.lines[::2], axes.lines[1::2], strict=False):
            assert set(bar.get_ydata()) == set(point.get_ydata()) == {label.get_position()[1]}
            drawn[label.get_text()] = [*point.get_xdata(), *bar.get_xdata()]
    assert len(bands) > 1
    assert drawn == {name: [one["estimate"], one["ci_low"], one["ci_high"]] for name, one in entries.items()}


def test_the_plotted_part_worths_are_centred_in_each_class(runs):
    table = pd.DataFrame(mean_part_worths(open_run(Path("runs/classes"))).table).set_index(["group", "attribute"])
    p = {name: entry["estimate"] for name, entry in runs["classes"]["parameters"].items()}
    modes = table.loc[[("class2", "mode")]].set_index("level")["estimate"][["bus", "car", "train"]]
    constants = np.array([0, p["class2.asc.car"], p["class2.asc.train"]])
    np.testing.assert_allclose(modes, constants - constants.mean())
    waits = table.loc[[("class1", "wait")]]
    gaps = waits["level"].astype(float) - waits["level"].astype(float).mean()
    np.testing.assert_allclose(waits["estimate"], gaps * p["b_wait"])
    np.testing.assert_allclose(
        waits["std_error"], gaps.abs() * runs["classes"]["parameters"]["b_wait"]["std_error"], 1e-3
    )


def test_a_sweep_gets_a_report_with_its_criteria_plotted(mxlogit):
    command = ["sweep", SPECS / "logit.yaml", "--over", "hold.b_wait=0,-0.08", "--folds", "2", "-o", "sweep"]
    mxlogit(*command)
    mxlogit("report", "sweep", "--figures", "figures", "--figure-format", "svg")
    page = Path("sweep/report.html").read_text()
    rows = json.loads(Path("sweep/sweep.json").read_text())["rows"]
    assert all(f"{row[key]:.2f}" in page for row in rows for key in ("aic", "bic", "cv_log_likelihood"))
    assert 'alt="Criteria"' in page and "Cross-validated" in Path("figures/criteria.svg").read_text()
    assert "AIC, BIC, CV" in mxlogit("report", "sweep", "--format", "latex").out
    assert "is an input" in mxlogit("report", "sweep", "-o", "sweep/sweep.csv", "--format", "latex", status=2).err
    assert "is a sweep" in mxlogit("report", "sweep", "--stars", status=2).err
    assert "is a sweep" in mxlogit("wtp", "sweep", status=2).err
    Path("sweep/sweep.json").write_text(json.dumps({"rows": rows}))
    assert "sweep.json is damaged" in mxlogit("report", "sweep", status=2).err
    mxlogit(*command, "--force")
    assert not Path("sweep/report.html").exists()


@pytest.mark.oldest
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

"""Tables for papers, opened with programs and libraries that are independent of those that wrote them."""

import json
import re
import sys
from pathlib import Path

import docx
import openpyxl
import pandas as pd
import pypdf
import pytest
import yaml
from labelled_runs import FIVE, LOGIT, SPECS
from support import ROOT, fit, linear, normal_tastes, panel, read_csv, write_csv
from viewers import pdflatex

import mxlogit_cli

pytestmark = [pytest.mark.slow, pytest.mark.oldest]


def markdown_rows(text):
    """Of the first table."""
    table = re.search(r"(^\|.*\n)+", text, re.MULTILINE)[0].replace("\\", "").replace("&emsp;", "  ")
    return [[cell[1:-1] for cell in line.split("|")[1:-1]] for line in table.splitlines()]


def from_row(rows, label):
    return rows[[row[0] for row in rows].index(label) :]


def numbers(row):
    return [float(cell.strip("()*")) if cell else None for cell in row[1:]]


def pdf_text(name):
    return re.sub(r"\s", "", "".join(page.extract_text() for page in pypdf.PdfReader(name).pages)).replace("−", "-")


def compiled_in_a_paper(table, options=""):
    """The text of the PDF. Nothing may stick out of the page, or be missing from a font."""
    preamble = rf"\documentclass[{options}]{{article}}\usepackage{{booktabs}}"
    Path("paper.tex").write_text(rf"{preamble}\begin{{document}}\input{{{table}}} The end.\end{{document}}")
    assert not re.findall("Overfull.*|Float too large.*|Missing character.*", pdflatex("paper.tex"))
    assert "Theend." in pdf_text("paper.pdf")
    return pdf_text("paper.pdf")


def test_rows_are_grouped_by_coefficient_across_models(runs, mxlogit):
    rows = markdown_rows(mxlogit("compare", *FIVE, "--format", "markdown", "--digits", "7").out)
    logit, nested, normal, correlated, classes = (runs[Path(name).name] for name in FIVE)
    assert rows[0][1:3] == ["(1) Logit", "(2) Nested logit"]
    time = from_row(rows, "Travel time, β")
    assert [row[0] for row in time[:8:2]] == ["Travel time, β", "  Std. dev.", "  Class 1", "  Class 2"]
    for key, mean_key, offset in (("estimate", "mean", 0), ("std_error", "mean_std_error", 1)):
        fixed = [results["parameters"]["b_cost"][key] for results in (logit, nested, normal)]
        means = [results["implied"]["b_cost"][mean_key] for results in (correlated, classes)]
        assert numbers(from_row(rows, "Cost (€)")[offset]) == pytest.approx(fixed + means, abs=1e-7)
        spreads = [results["parameters"]["b_time.sd"][key] for results in (normal, correlated)]
        assert numbers(time[2 + offset]) == pytest.approx([None, None, *spreads, None], abs=1e-7)
    assert from_row(rows, "Draws")[0][1:4] == ["", "", "256 adaptive"]
    assert from_row(rows, "Standard errors")[0][1:] == ["Hessian"] * 5
    assert numbers(from_row(rows, "BIC")[0]) == [round(runs[Path(name).name]["bic"], 1) for name in FIVE]


@pytest.mark.parametrize("name", ["logit", "nested", "normal", "correlated", "classes"])
def test_every_parameter_is_in_a_runs_table_and_in_a_comparison(runs, mxlogit, name):
    for command in (["report", f"runs/{name}"], ["compare", "runs/logit", f"runs/{name}"]):
        text = mxlogit(*command, "--format", "markdown", "--decimals", "6").out
        for entry in runs[name]["parameters"].values():
            assert f" {entry['estimate']:.6f} " in text and f"({entry['std_error']:.6f})" in text


@pytest.mark.quick
def test_a_coefficients_own_row_has_its_sign(mxlogit):
    data = panel(normal_tastes(60, [-1.0], [0.8]))
    fit(linear({"distribution": "fixed", "sign": "negative"}), data, out="negated")
    plain = fit(linear("fixed"), data, out="plain")["parameters"]["b1"]["estimate"]
    rows = markdown_rows(mxlogit("compare", "plain", "negated", "--format", "markdown").out)
    assert numbers(from_row(rows, "b1")[0]) == pytest.approx([plain, plain], abs=1e-3)


def test_stars_t_ratios_and_errors_beside(runs, mxlogit):
    text = mxlogit("report", "runs/nested", "--format", "markdown", "--stars", "--t-ratios", "--beside").out
    rows = markdown_rows(text)[2:8]
    for (_, estimate, ratio), entry in zip(rows, runs["nested"]["parameters"].values(), strict=True):
        p_value = entry.get("p_value_against_1", entry["p_value"])
        assert estimate.count("*") == (p_value < 0.1) + (p_value < 0.05) + (p_value < 0.01)
        assert ratio == f"({entry.get('z_against_1', entry['z']):.2f})"
    assert "t-ratios are in parentheses" in text and "tested against 1" in text
    assert "*" not in mxlogit("report", "runs/nested", "--format", "markdown").out


def test_five_models_go_into_a_pdf_with_no_edit(runs, mxlogit):
    mxlogit("compare", *FIVE, "--stars", "--title", "Models of α & ω", "-o", "five.tex")
    assert "Overfull" not in pdflatex("five.tex")
    for text in (pdf_text("five.pdf"), compiled_in_a_paper("five"), compiled_in_a_paper("five", "12pt")):
        assert "Modelsofα&ω" in text and "Traveltime,β" in text
        assert "".join(f"{runs[Path(name).name]['log_likelihood']:.2f}" for name in FIVE) in text


def test_five_models_with_long_numbers_stay_in_one_table(mxlogit):
    data = panel(normal_tastes(200, [-1.0, -1.0], [0, 0]))
    spec = linear("fixed", "fixed", labels={"b1": "Price of a return ticket, in cents"})
    fit(spec, data | {"x1": data["x1"] * 500, "x2": data["x2"] / 20}, out="run")
    for name in ("five.tex", "five.docx"):
        mxlogit("compare", *["run"] * 5, "--stars", "-o", name)
    assert "continued" not in compiled_in_a_paper("five") + compiled_in_a_paper("five", "11pt")
    file = docx.Document("five.docx")
    page = file.sections[0]
    assert len(file.tables[0].columns) == 6
    assert sum(column.width for column in file.tables[0].columns) <= page.page_width - 2 * page.left_margin


def test_latex_fits_and_compiles_whatever_the_labels_and_the_size(mxlogit):
    awkward = [
        "αβγδεζηθικλμνξοπρσςτυφχψω ΑΒΓΔΘΛΞΠΣΦΨΩ ά µ",
        r'[a] *b* 100% #1 $5 & {c} ~d^ \e <f> g|h "i" --j',
        "Größe, cœur, año, Łódź, Việt, þorn, «ą», ½ ≥ 2² × CO₂ £",
        "Цена 時間",
        "x" * 90,
        "a label of many words " * 6,
    ]
    labels = {f"b{k}": label for k, label in enumerate(awkward, start=1)}
    data = panel(normal_tastes(80, [0.2] * 40, [0] * 40), tasks=8)
    spec = linear(*["fixed"] * 40, labels=labels, title=awkward[1])
    fit(spec, data | {"x7": data["x7"] * 1e9, "x8": data["x8"] * 1e-7}, out="run")
    done = mxlogit("compare", *["run"] * 7, "--stars", "--title", awkward[3], "-o", "wide.tex")
    assert "pdflatex has no glyph for `Ц`" in done.err
    text = compiled_in_a_paper("wide")
    assert "(continued)" in text and "αβγδεζηθ" in text and "??????" in text and text.count("b40") > 1
    mxlogit("report", "run", "--beside", "-o", "one.tex")
    compiled_in_a_paper("one")


def test_no_warning_falls_off_the_page_however_many_there_are(runs, mxlogit):
    results = runs["logit"] | {"serious_warnings": [f"Warning number {k} is this. " * 5 for k in range(60)]}
    Path("runs/logit/results.json").write_text(json.dumps(results))
    mxlogit("report", "runs/logit", "-o", "many.tex")
    assert "number59" in compiled_in_a_paper("many")


@pytest.mark.quick
def test_a_label_of_a_mean_heads_its_coefficient(mxlogit):
    fit(
        linear("normal", labels={"b1.mean": "Price", "b1.sd": "Its spread"}),
        panel(normal_tastes(60, [1], [1])),
        out="r",
    )
    rows = markdown_rows(mxlogit("report", "r", "--format", "markdown").out)
    assert [row[0] for row in rows[2:6:2]] == ["Price", "  Its spread"]


def test_five_models_go_into_word(runs, mxlogit):
    mxlogit("compare", *FIVE, "--stars", "-o", "five.docx")
    file = docx.Document("five.docx")
    table, page = file.tables[0], file.sections[0]
    rows = [[cell.text.replace("−", "-") for cell in row.cells] for row in table.rows]
    assert len(rows[0]) == 6 and rows[0][5] == "(5) Two classes"
    entry = runs["logit"]["parameters"]["b_cost"]
    assert from_row(rows, "Cost (€)")[0][1] == f"{entry['estimate']:.4f}***\n({entry['std_error']:.4f})"
    assert sum(column.width for column in table.columns) <= page.page_width - page.left_margin - page.right_margin
    assert any("*** p<0.01" in paragraph.text for paragraph in file.paragraphs)


def test_a_workbook_holds_whole_numbers_and_no_formulas(runs, mxlogit):
    mxlogit("compare", *FIVE, "--stars", "--title", "=1+1 [a/b]", "-o", "five.xlsx")
    worksheet = openpyxl.load_workbook("five.xlsx").worksheets[0]
    assert (worksheet["A1"].value, worksheet["A1"].data_type) == ("=1+1 [a/b]", "s")
    row = next(row[0].row for row in worksheet.rows if row[0].value == "Cost (€)")
    estimate, error = worksheet.cell(row, 2), worksheet.cell(row + 1, 2)
    entry = runs["logit"]["parameters"]["b_cost"]
    assert [estimate.value, error.value] == pytest.approx([entry["estimate"], entry["std_error"]], rel=1e-14)
    assert estimate.number_format.startswith('0.0000"***"') and error.number_format.startswith('"("0.0000")"')

    for name in ("w.xlsx", "w.csv"):
        mxlogit("wtp", "runs/classes", "--cost", "cost", "-o", name)
    pd.testing.assert_frame_equal(pd.read_excel("w.xlsx", "All rows", engine="openpyxl"), pd.read_csv("w.csv"))


def text_of(path):
    if path.endswith(".docx"):
        return " ".join(
            element.text or "" for element in docx.Document(path).element.iter() if element.tag.endswith("}t")
        )
    if path.endswith(".xlsx"):
        return " ".join(str(cell) for sheet in openpyxl.load_workbook(path) for row in sheet.values for cell in row)
    return Path(path).read_text("utf-8")


@pytest.mark.parametrize(
    ("command", "words"),
    [
        (["report"], "Waiting time"),
        (["compare", "runs/logit"], "Waiting time"),
        (["wtp", "--cost", "cost", "--attribute", "wait"], "Waiting time"),
        (["elasticities", "--variable", "wait"], "Waiting time"),
        (["importance"], "Waiting time"),
        (["conditionals"], "Posterior"),
        (["predict", "--remove", "bus"], "Train"),
        (["derive", "twice = 2 * b_wait"], "twice"),
        (["test", "b_wait = 0"], "Chi-square"),
    ],
    ids=lambda value: value[0] if isinstance(value, list) else "",
)
def test_every_table_in_every_format_has_its_labels_and_the_fits_serious_warnings(mxlogit, command, words):
    few_trips = pd.read_csv(ROOT / "sample_data/trips.csv").query("id <= 25")  # each analysis is made five times
    for name in ("logit", "stopped"):
        fit(SPECS[name], few_trips, out=f"runs/{name}")
    name, *options = command
    for ending in ("tex", "md", "html", "docx", "xlsx"):
        mxlogit(name, "runs/stopped", *options, "-o", f"table.{ending}")
        text = re.sub("(?m)^%.*", "", text_of(f"table.{ending}"))  # a comment of LaTeX would not reach the reader
        assert words in text and "Do not report these estimates" in text, ending
    assert "Donotreporttheseestimates" in compiled_in_a_paper("table")


def test_only_serious_warnings_go_with_a_table(mxlogit):
    data = panel(normal_tastes(60, [1.0], [0]))
    spec = linear("fixed", data={"cluster": "town"}, labels={"b_one": "Price"})
    results = fit(spec, data | {"town": data["id"] % 5}, out="run")
    assert len(results["warnings"]) == 2 and any("`labels` has `b_one`" in text for text in results["warnings"])
    table = mxlogit("report", "run", "--format", "markdown").out
    assert "only 5 clusters" in table and "robust, 5 clusters" in table and "b_one" not in table

    del results["serious_warnings"]  # as in a run of version 0.1.0
    Path("run/results.json").write_text(json.dumps(results))
    assert "b_one" in mxlogit("report", "run", "--format", "markdown").out


def test_labels_can_change_after_the_fit_and_files_for_programs_keep_the_names(runs, mxlogit):
    assert "b_time" in read_csv("runs/logit/estimates.csv")["parameter"]
    stored = Path("runs/logit/spec.yaml")
    stored.write_text(stored.read_text("utf-8").replace("Waiting time", "Headway"), "utf-8")
    assert "Headway" in mxlogit("report", "runs/logit", "--format", "markdown").out
    mxlogit("verify", "runs/logit")

    spec = LOGIT | {"title": "Renamed", "labels": {"b_wait": "Delay"}}
    Path("s.yaml").write_text(yaml.safe_dump(spec, sort_keys=False))
    mxlogit("estimate", "s.yaml", "-o", "run", "--set", "title=", "--set", "labels=")
    results = Path("run/results.json").read_bytes()
    Path("run/spec.yaml").write_text(Path("run/spec.yaml").read_text().replace("person: id", "person:\tid"))
    assert "Delay" in mxlogit("estimate", "s.yaml", "-o", "run", "--resume").out
    assert "### Renamed" in mxlogit_cli.load_run("run").report("markdown")
    assert Path("run/results.json").read_bytes() == results


def test_an_alternatives_label_is_not_taken_for_a_level_of_the_same_spelling(mxlogit):
    data = panel(normal_tastes(60, [1.0, 0.0], [0, 0]))
    data |= {"alt": (data["alt"] == "b") + 2 * (data["alt"] == "c") + 1, "size": (data["x2"] > 0) + 1}
    spec = linear("fixed", "fixed", utility="b1 * alt + b2 * size", categories={"alt": 1, "size": 1})
    spec |= {"labels": {2: "Train", 3: "Car", "b2": "Size"}}
    spec["data"]["path"] = write_csv("d.csv", data)
    Path("s.yaml").write_text(yaml.safe_dump(spec, sort_keys=False))
    shown = mxlogit("estimate", "s.yaml").out
    assert "Size: 2" in shown and "b1: Car" in shown and "Size: Train" not in shown


def test_a_levels_label_is_used_in_every_table(mxlogit, estimate):
    data = panel(normal_tastes(60, [-1.0, 1.0], [0.7, 0]))
    data |= {"size": (data["x2"] > 0) + 1, "area": data["id"] % 2}
    spec = linear("fixed", "fixed", utility="b1 * x1 + b2 * size", categories={"size": 1}, mixing={"classes": 2})
    spec["data"]["path"] = write_csv("d.csv", data)
    estimate(spec | {"labels": {"size.2": "Large", "area.1": "Rural"}, "algorithm": {"starts": 1}})
    for command, label in [
        (["report", "run"], "Large"),
        (["compare", "run", "run"], "Large"),
        (["wtp", "run", "--cost", "x1"], "Large"),
        (["conditionals", "run", "--part-worths"], "Large"),
        (["derive", "run", "--odds-ratios"], "Large"),
        (["predict", "run", "--by", "area"], "Rural"),
    ]:
        shown = mxlogit(*command, "--format", "markdown").out
        assert label in shown and "size.2" not in shown and "b2.2" not in shown, command


def test_bad_requests_for_documents(runs, mxlogit, monkeypatch):
    for arguments, message in [
        (["compare", "runs/logit", "-o", "t.pdf"], ".tex, .docx"),
        (["compare", "runs/logit", "--format", "word"], "-o table.docx"),
        (["compare", "runs/logit", "--digits", "3", "--decimals", "3"], "not both"),
        (["compare", "runs/logit", "--stars", "--json"], "--stars sets how a table looks"),
        (["wtp", "runs/logit", "--decimals", "0", "-o", "w.csv", "-q"], "--decimals sets how a table looks"),
        (["wtp", "runs/logit", "-o", "w.csv", "--format", "latex"], "Leave one out"),
        (["predict", "runs/logit", "--json", "--format", "latex"], "Give just one"),
        (["simulate", "runs/logit", "-o", "s.xlsx"], ".csv or .parquet"),
        (["report", "runs/logit", "--figure-format", "png"], "goes with --figures"),
        (["report", "runs/logit", "--cost", "prize"], "--cost prize"),
    ]:
        assert message in mxlogit(*arguments, status=2).err
    monkeypatch.setitem(sys.modules, "docx", None)
    assert "[office]" in mxlogit("wtp", "runs/logit", "-o", "w.docx", status=2).err
    assert sorted(path.name for path in Path().iterdir()) == ["runs", "trips.csv"]

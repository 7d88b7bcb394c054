"""What a terminal shows: tables that fit, numbers that line up, and messages."""

import os
import re
import shlex
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import fit, linear, panel, read_csv, write_csv

from mxlogit_cli.errors import counted
from mxlogit_cli.output import cells
from mxlogit_cli.output.sheet import Column, Row, Sheet, text_column
from mxlogit_cli.output.style import TableStyle
from mxlogit_cli.output.wrapping import screen_width
from mxlogit_cli.output.writers.plain_text import tables

pytestmark = [pytest.mark.slow, pytest.mark.oldest]


def paragraph(text, beginning):
    (found,) = [part for part in text.split("\n\n") if part.lstrip("\n").startswith(beginning)]
    return found.strip("\n").splitlines()


def figures(line):
    return [float(number) for number in re.findall(r"(?<![\w.])-?\d+\.?\d*(?:e-?\d+)?", line)]


@pytest.mark.parametrize("width", [80, 50])
def test_no_command_passes_the_width(runs, mxlogit, monkeypatch, width):
    monkeypatch.setenv("COLUMNS", str(width))
    for command in [
        "check runs/classes/spec.yaml",
        "estimate runs/classes/spec.yaml -o runs/classes --resume",
        "estimate runs/correlated/spec.yaml -o runs/correlated --resume",
        "wtp runs/classes --cost cost --by income --stars",
        "elasticities runs/nested --beside",
        "predict runs/logit --over 'car: cost = 1..3' --cost cost",
        "predict runs/logit --remove bus",
        "conditionals runs/classes",
        "importance runs/classes",
        "derive runs/logit 'a_rather_long_name_for_the_value_of_travel_time = 60 * b_time / b_cost'",
        "test runs/logit 'b_time + b_wait + asc.car + asc.train = 2 * b_cost + 3 * b_time'",
        "compare runs/logit runs/nested runs/normal runs/correlated runs/classes --stars --digits 6",
    ]:
        lines = mxlogit(*shlex.split(command)).out.splitlines()
        assert max(map(screen_width, lines)) <= width, command


NUMBERS = st.floats(allow_nan=False, allow_infinity=False, min_value=-1e14, max_value=1e14)
LABELS = st.text("abW._ 時", min_size=1, max_size=60).filter(str.strip)


@pytest.mark.quick
@settings(max_examples=60)
@given(st.data(), st.integers(1, 12), st.integers(1, 7), st.integers(40, 120))
def test_any_table_fits_with_its_numbers_whole_and_their_points_in_line(data, columns, digits, width):
    values = data.draw(st.lists(st.lists(NUMBERS, min_size=columns, max_size=columns), min_size=1, max_size=4))
    rows = [Row([data.draw(LABELS), *(cells.significant(value, digits) for value in own)]) for own in values]
    sheet = Sheet("T", [text_column(), *(Column(data.draw(LABELS)) for _ in range(columns))], rows)
    printed = []
    for _, lines in tables(sheet, width):
        assert max(map(screen_width, lines)) <= width
        points = set()
        for line in lines:
            numbers = list(re.finditer(r"(-?\d+)\S*", line))
            printed += [number[0] for number in numbers]
            points.add(tuple(screen_width(line[: number.end(1)]) for number in numbers))
        assert len(points - {()}) == 1
    assert sorted(printed) == sorted(cell for row in rows for cell in row.cells[1:])
    for row, own in zip(rows, values, strict=True):
        assert list(map(float, row.cells[1:])) == pytest.approx(own, rel=0.51 * 10 ** (1 - digits), abs=1e-300)


@pytest.mark.quick
@pytest.mark.parametrize(
    ("style", "estimate", "error", "shown"),
    [
        (TableStyle(), -0.065543, 0.0034831, ("-0.06554", "0.00348")),
        (TableStyle(), -0.0014838, 7.478e-05, ("-0.001484", "0.000075")),
        (TableStyle(), 9.9996e-05, 1.23e-05, ("0.0001000", "0.0000123")),
        (TableStyle(), 2.5e-05, 1.23e-05, ("0.00002500", "0.00001230")),
        (TableStyle(), 1234.56, 0.012345, ("1235", "0.012")),
        (TableStyle(), 0.0012345, 5.6789, ("0.001234", "5.679")),
        (TableStyle(digits=2), 99.96, 12.3, ("100", "12")),
        (TableStyle(digits=1), 2.4e-7, 3.1e-8, ("2e-07", "3e-08")),
        (TableStyle(decimals=2), -0.0012, 0.126, ("0.00", "0.13")),
    ],
)
def test_digits(style, estimate, error, shown):
    cell = style.number(estimate)
    assert (cell, style.error_of(cell, error)) == shown


def test_classes_are_in_columns_and_what_they_share_is_shown_once(runs, mxlogit):
    shown = mxlogit("estimate", "runs/classes/spec.yaml", "-o", "runs/classes", "--resume").out
    lines = paragraph(shown, "Estimates by class")
    assert lines[1].split() == ["Class", "1", "Class", "2"]
    row = next(number for number, line in enumerate(lines) if line.startswith("Cost (€)"))
    entries = [runs["classes"]["parameters"][f"class{c}.b_cost"] for c in (1, 2)]
    for line, key in zip(lines[row:], ("estimate", "std_error", "robust_std_error"), strict=False):
        assert figures(line) == pytest.approx([entry[key] for entry in entries], abs=1e-4)
    assert shown.count("Waiting time") == 1 and "_" not in "".join(lines)


def test_elasticities_are_a_matrix_of_changes_by_responses(runs, mxlogit):
    lines = paragraph(mxlogit("elasticities", "runs/nested", "--variable", "cost", "-o", "e.csv").out, "Elasticities")
    table = read_csv("e.csv")
    assert lines[1].split() == ["Variable", "Bus", "Car", "Train"] and lines[3] == "Cost (€)"
    row = next(number for number, line in enumerate(lines) if "of Car" in line)
    for line, column in zip(lines[row:], ("elasticity", "elasticity_std_error"), strict=False):
        assert figures(line) == pytest.approx(table[column][table["changed"] == "car"], abs=1e-3)


def test_a_value_that_is_the_same_for_everyone_is_shown_once_with_its_error(runs, mxlogit):
    shown = mxlogit("wtp", "runs/normal", "--cost", "cost", "-o", "w.csv").out
    table = read_csv("w.csv")
    (line,) = [line for line in shown.splitlines() if "Waiting time" in line]
    row = np.flatnonzero(table["attribute"] == "wait")[0]
    expected = [table[column][row] for column in ("estimate", "std_error", "ci_low", "ci_high")]
    assert figures(line) == pytest.approx(expected, rel=1e-3)
    assert shown.count("Travel time") == 2 and "percentiles" in shown
    assert "percentiles" not in mxlogit("wtp", "runs/logit", "--cost", "cost").out


def test_a_group_called_all_is_not_taken_for_everyone(mxlogit):
    data = panel(np.ones((80, 2)))
    data["pass"] = np.where(data["id"] % 2, "all", "some")
    spec = linear("fixed", "fixed", "fixed", utility='b1 * x1 + b2 * x2 + b3 * x2 * (pass == "all")')
    fit(spec, data, out="run")
    alone, grouped = (mxlogit("wtp", "run", "--cost", "x1", *options).out for options in ([], ["--by", "pass"]))
    assert grouped.split("\n\n")[0] == alone.split("\n\n")[0] and '"all"' in grouped


def test_a_scale_is_in_the_heading_and_can_be_for_one_attribute(runs, mxlogit):
    mxlogit("wtp", "runs/correlated", "--cost", "cost", "-o", "plain.csv")
    shown = mxlogit(
        "wtp", "runs/correlated", "--cost", "cost", "--scale", "time=60", "--scale", "mode=2", "-o", "w.csv"
    )
    plain, scaled = read_csv("plain.csv"), read_csv("w.csv")
    factors = [{"time": 60, "wait": 1}.get(name, 2) for name in plain["attribute"]]
    assert "scale" not in plain and scaled["scale"].tolist() == factors
    for column in ("estimate", "std_error", "ci_low", "ci_high"):
        np.testing.assert_allclose(scaled[column], plain[column] * factors)
    assert "in units of Cost (€), times 60 for Travel time, β, times 2 for mode" in " ".join(shown.out.split())
    assert "Did you mean `time`" in mxlogit("wtp", "runs/logit", "--cost", "cost", "--scale", "tim=60", status=2).err
    assert "time=60" in mxlogit("wtp", "runs/logit", "--scale", "time", status=2).err


@pytest.mark.parametrize("method", [[], ["--method", "krinsky-robb", "--replications", "20"]])
def test_a_negative_scale_keeps_percentiles_and_intervals_in_order(runs, mxlogit, method):
    for name, scale in (("plain", "1"), ("turned", "-1")):
        mxlogit(
            "wtp",
            "runs/normal",
            "--cost",
            "cost",
            "--attribute",
            "time",
            "--scale",
            scale,
            *method,
            "-o",
            f"{name}.csv",
        )
    plain, turned = read_csv("plain.csv"), read_csv("turned.csv")
    mirrored = [0, 5, 4, 3, 2, 1]
    assert (np.diff(turned["estimate"][1:]) > 0).all()
    np.testing.assert_allclose(turned["estimate"], -plain["estimate"][mirrored])
    np.testing.assert_allclose(turned["ci_low"], -plain["ci_high"][mirrored])


def test_rounding_noise_is_shown_as_0_but_a_small_estimate_is_not(runs, mxlogit, estimate):
    shown = mxlogit("predict", "runs/correlated", "--change", "cost = cost + 1", "--cost", "cost", "--digits", "4").out
    assert [figures(line)[-2:] for line in paragraph(shown, "Market shares")[3:6]] == [[0, 0]] * 3
    assert paragraph(shown, "Change in")[3].split() == ["Mean", "-1.000", "0", "-1.000", "-1.000"]
    assert cells.without_noise(-36.7, scale=1e12) == -36.7
    data = panel(np.ones((50, 1)))
    estimate(linear("fixed", data={"path": write_csv("d.csv", data | {"x1": data["x1"] * 1e12})}))
    assert re.search(r"b1 +\S+e-1[23] +\S+e-1[34] ", mxlogit("estimate", "model.yaml").out)


def test_notes_are_footnotes(runs, mxlogit):
    lines = paragraph(mxlogit("compare", "runs/logit", "runs/normal").out, "Likelihood-ratio")
    assert lines[3].endswith("(a)") and any(line.startswith("(a) A spread of 0") for line in lines[4:])
    done = mxlogit("wtp", "runs/logit", "--cost", "cost")
    assert "valued against bus" in done.out and "note: The levels" in done.err


def test_a_terminal_gets_each_message_once_and_broken_between_words(runs):
    ours, theirs = os.openpty()
    command = [sys.executable, "-m", "mxlogit_cli", "compare", "runs/logit", "runs/stopped"]
    with subprocess.Popen(command, stdout=theirs, stderr=theirs, env=os.environ | {"NO_COLOR": "1"}) as process:
        os.close(theirs)
        shown = b""
        try:
            while piece := os.read(ours, 65536):
                shown += piece
        except OSError:  # which is how Linux says that the other end has closed
            pass
    os.close(ours)
    lines = shown.decode().splitlines()
    assert process.returncode == 0 and max(map(len, lines)) <= 80
    assert " ".join(" ".join(lines).split()).count("Do not report these estimates") == 1


def test_a_count_of_one_is_singular():
    phrases = ["free parameters", "people with no choices", "situations with missing values"]
    assert [counted(1, phrase) for phrase in phrases] == [
        "1 free parameter",
        "1 person with no choices",
        "1 situation with missing values",
    ]

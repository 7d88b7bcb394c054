"""Writing a study in one of its forms, as a spec and its files."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from .forms import columns_in_units, keys_in_units, with_units
from .study import OPT_OUT


def _utility(study, form):
    scaled = f"{study.scale} * ({{}})" if study.scale else "{}"
    if form.layout == "wide":
        inside = re.sub(r"\b(cost|time|comfort|brand)\b", r"\1_{alt}", with_units(study.inside, form))
        by_label = {label: re.sub(r"\bis_(\w+)", r'({alt} == "\1")', inside) for label in study.products}
        by_label |= {OPT_OUT: with_units(study.outside, form)} if study.outside else {}
        return {label: scaled.format(text) for label, text in by_label.items()}
    inside = re.sub(r"\bis_(\w+)", r'(alt == "\1")', study.inside)
    is_out = "out" if form.opt_out == "flag" else f'(alt == "{OPT_OUT}")'
    vanishes = form.opt_out == "outside" or (
        form.opt_out != "blanks" and not re.search(r"log|boxcox|time1|regret", inside)
    )
    if not study.outside:
        text = inside
    elif form.layout == "unlabelled" and form.opt_out == "outside":
        text = f"{inside} - ({study.outside})"
    elif vanishes:
        text = f"{inside} + ({study.outside}) * {is_out}"
    else:
        text = f"(1 - {is_out}) * ({inside}) + ({study.outside}) * {is_out}"
        if form.opt_out == "zeros":  # a log of 0 is not a blank
            text = re.sub(r"\b(cost|time)1\b", rf"(\g<0> + {is_out})", text)
    return with_units(scaled.format(text), form)


def _long_table(study, form):
    table = pd.DataFrame({name: values.ravel() for name, values in columns_in_units(study, form).items()})
    table["out"] = (table["alt"] == OPT_OUT) * 1
    is_blank = form.opt_out == "blanks" or (form.opt_out == "flag" and re.search(r"log|boxcox|regret", study.inside))
    table[["comfort", "brand"]] = table[["comfort", "brand"]].astype(object)
    table.loc[table["out"] == 1, ["cost", "time", "comfort", "brand"]] = np.nan if is_blank else 0
    table["brand"] = table["brand"].replace(0, "absent")
    if study.is_rated:
        return table[table["chosen"] == 1]
    return table[table["out"] == 0] if form.opt_out == "outside" else table


def _wide_table(study, table):
    by_situation = ["id", "task", "w", "stated", "keep", *study.personal_columns, *["take"] * ("take" in table)]
    own = ["offered", "cost", "time", "comfort", "brand", "chosen", "rank", "worst", "n"]
    table = table.assign(offered=table["offered"] * 1).astype({"comfort": float})
    table.loc[table["offered"] == 0, ["cost", "time"]] = np.nan
    wide = table.pivot(index=by_situation, columns="alt", values=own)
    wide.columns = [f"{name}_{label}" for name, label in wide.columns]
    return wide.reset_index().dropna(axis=1, how="all")


def _choice_keys(study, form):
    features = study.features
    each = "_{alt}" * (form.layout == "wide")
    data = {"available": "offered_{alt}"} if each else {"situation": "task"}
    data |= {"alternative": "alt"} if form.layout == "long" else {}
    data |= {"outside": OPT_OUT} if features["opt_out"] and form.opt_out == "outside" else {}
    data |= {"rank": {"rank": f"rank{each}"}, "count": {"count": f"n{each}"}}.get(
        features["answer"], {"choice": f"chosen{each}"}
    )
    if features["answer"] in ("sequential", "marginal", "paired"):
        data |= {"worst": f"worst{each}", "best_worst": features["answer"]}
    return data | ({"dual_response": "take"} if features["answer"] == "dual" else {})


def _data_keys(study, form):
    features = study.features
    data = {"path": "data.csv"} | ({"person": "id"} if features["panel"] else {})
    data |= {"rating": {"column": "alt", "levels": study.labels}} if study.is_rated else _choice_keys(study, form)
    holdout = "task == 2" if features["holds_out_a_task"] else "last"
    for key, value in (("weight", "w"), ("holdout", holdout), ("exclude", {"early": "id < 0.2 * median(id)"})):
        data |= {key: value} if features[key] else {}
    if clauses := ["keep == 1"] * features["filter"] + ['alt != "xx"'] * form.has_stray:
        data["filter"] = " and ".join(clauses)
    data |= {"join": {"path": "people.csv", "by": "id"}} if form.joined else {}
    return data


def write(study, form, folder):
    """Write `spec.yaml` and its data, and return the spec's path."""
    table = _long_table(study, form)
    table = _wide_table(study, table) if form.layout == "wide" else table[table["offered"]].drop(columns="offered")
    if form.has_stray:
        table = pd.concat([table, table[table["alt"] == "aa"].assign(alt="xx", chosen=0, rank=np.nan, worst=0, n=0)])
    holds_out_last_row = study.features["holdout"] and (form.layout == "wide" or study.is_rated)
    if form.shuffled and not holds_out_last_row:
        table = table.sample(frac=1, random_state=study.seed)
    spec = {"data": _data_keys(study, form), "utility": _utility(study, form), "categories": {}} | keys_in_units(
        study, form
    )
    if form.layout != "unlabelled" and not study.is_rated:
        spec["alternatives"] = study.labels
    if "brand" in study.attributes:
        category = {"base": form.base} | ({"coding": "effects"} if form.coding == "effects" else {})
        category |= {"ignore": ["absent"]} if "absent" in table.get("brand", pd.Series()).tolist() else {}
        spec["categories"]["brand_{alt}" if form.layout == "wide" else "brand"] = category
    if "region" in str(study.keys):
        spec["categories"]["region"] = "east"
    Path(folder).mkdir(exist_ok=True)
    files = {"data.csv": table}
    if form.joined:
        people = table[["id", *study.personal_columns]].drop_duplicates("id")
        files = {
            "data.csv": table.drop(columns=study.personal_columns),
            "people.csv": people.assign(id=people["id"].map("{:04}".format)),
        }
    for name, rows in files.items():
        Path(folder, name).write_text(form.spell(rows.to_csv(index=False, lineterminator="\n")))
    Path(folder, "spec.yaml").write_text(form.spell(yaml.safe_dump(spec, sort_keys=False, width=200)))
    return Path(folder, "spec.yaml")

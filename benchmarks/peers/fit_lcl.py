"""Five latent classes by lcl-choice."""

import time

import lcl
import polars as pl
from common import ATTRIBUTES, DATA_PATH, DRAWS_OR_STARTS, report

CLASSES = 5  # as in the spec that mxlogit is timed on

data = pl.read_csv(DATA_PATH).with_columns(pl.col("choice").cast(pl.Boolean))

began = time.perf_counter()
ids = lcl.ChoiceIds(alt="alt", case="chid", panel="id", choice="choice")
spec = lcl.LCLSpec(ids=ids, utility_formula="choice ~ " + " + ".join(ATTRIBUTES), classes=CLASSES)
results = lcl.fit(data, spec, options=lcl.Options(fit=lcl.FitOptions(starts=DRAWS_OR_STARTS)))
report(began, results.loglik(data), means_then_sds=[])

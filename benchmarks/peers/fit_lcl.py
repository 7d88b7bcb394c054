import time

import lcl
import polars as pl
from common import ATTRIBUTES, NUMBER, PATH, report

data = pl.read_csv(PATH).with_columns(pl.col("choice").cast(pl.Boolean))
began = time.perf_counter()
ids = lcl.ChoiceIds(alt="alt", case="chid", panel="id", choice="choice")
spec = lcl.LCLSpec(ids=ids, utility_formula="choice ~ " + " + ".join(ATTRIBUTES), classes=5)
results = lcl.fit(data, spec, options=lcl.Options(fit=lcl.FitOptions(starts=NUMBER)))
report(began, results.loglik(data), [])

"""Six independent normals by xlogit."""

import time

import pandas as pd
from common import ATTRIBUTES, DATA_PATH, DRAWS_OR_STARTS, report
from xlogit import MixedLogit

data = pd.read_csv(DATA_PATH)
model = MixedLogit()

began = time.perf_counter()
model.fit(
    X=data[ATTRIBUTES],
    y=data["choice"],
    varnames=ATTRIBUTES,
    alts=data["alt"],
    ids=data["chid"],
    panels=data["id"],
    randvars=dict.fromkeys(ATTRIBUTES, "n"),
    n_draws=DRAWS_OR_STARTS,
    verbose=0,
)
report(began, model.loglikelihood, model.coeff_)

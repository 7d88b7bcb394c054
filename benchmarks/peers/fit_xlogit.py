import time

import pandas as pd
from common import ATTRIBUTES, NUMBER, PATH, report
from xlogit import MixedLogit

data, model = pd.read_csv(PATH), MixedLogit()
began = time.perf_counter()
model.fit(
    X=data[ATTRIBUTES],
    y=data["choice"],
    varnames=ATTRIBUTES,
    alts=data["alt"],
    ids=data["chid"],
    panels=data["id"],
    randvars=dict.fromkeys(ATTRIBUTES, "n"),
    n_draws=NUMBER,
    verbose=0,
)
report(began, model.loglikelihood, list(model.coeff_))

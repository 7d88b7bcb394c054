import time

import jax
import pandas as pd
from common import ATTRIBUTES, NUMBER, PATH, report
from jaxlogit.mixed_logit import ConfigData, MixedLogit

jax.config.update("jax_enable_x64", True)
data, model = pd.read_csv(PATH), MixedLogit()
began = time.perf_counter()
model.fit(
    data[ATTRIBUTES],
    data["choice"],
    ATTRIBUTES,
    data["alt"],
    data["chid"],
    dict.fromkeys(ATTRIBUTES, "n"),
    ConfigData(panels=data["id"], n_draws=NUMBER),
    verbose=0,
)
report(began, model.loglikelihood, [*model.coeff_[:6], *jax.nn.softplus(model.coeff_[6:])])  # it reports raw spreads

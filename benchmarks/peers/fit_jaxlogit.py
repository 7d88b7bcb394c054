"""Six independent normals by jaxlogit, in 64 bits."""

import time

import jax
import pandas as pd
from common import ATTRIBUTES, DATA_PATH, DRAWS_OR_STARTS, report
from jaxlogit.mixed_logit import ConfigData, MixedLogit

jax.config.update("jax_enable_x64", True)
data = pd.read_csv(DATA_PATH)
model = MixedLogit()

began = time.perf_counter()
model.fit(
    data[ATTRIBUTES],
    data["choice"],
    ATTRIBUTES,
    data["alt"],
    data["chid"],
    dict.fromkeys(ATTRIBUTES, "n"),
    ConfigData(panels=data["id"], n_draws=DRAWS_OR_STARTS),
    verbose=0,
)
means = model.coeff_[: len(ATTRIBUTES)]
sds = jax.nn.softplus(model.coeff_[len(ATTRIBUTES) :])  # it reports the spreads before this transformation
report(began, model.loglikelihood, [*means, *sds])

import time

import pandas as pd
from biogeme.biogeme import BIOGEME
from biogeme.database import Database
from biogeme.expressions import Beta, Draws, MonteCarlo, PanelLikelihoodTrajectory, Variable, log
from biogeme.models import logit
from biogeme.parameters import Parameters
from common import ATTRIBUTES, NUMBER, PATH, report

database = Database("electricity", pd.read_csv(PATH.replace("_long", "_wide")))
database.panel("id")
began = time.perf_counter()
tastes = {
    name: Beta(f"mean_{name}", 0, None, None, 0) + Beta(f"sd_{name}", 1, None, None, 0) * Draws(name, "NORMAL_MLHS")
    for name in ATTRIBUTES
}
utilities = {j: sum(taste * Variable(f"{name}{j}") for name, taste in tastes.items()) for j in range(1, 5)}
model = BIOGEME(
    database,
    log(MonteCarlo(PanelLikelihoodTrajectory(logit(utilities, None, Variable("choice"))))),
    parameters=Parameters(),
    number_of_draws=NUMBER,
    seed=1,
    calculating_second_derivatives="never",
    generate_html=False,
    generate_yaml=False,
    save_iterations=False,
)
results = model.estimate()
values = results.get_beta_values()
report(
    began, results.final_log_likelihood, [values[f"{what}_{name}"] for what in ("mean", "sd") for name in ATTRIBUTES]
)

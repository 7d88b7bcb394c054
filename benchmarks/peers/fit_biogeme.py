"""Six independent normals by Biogeme, on MLHS draws and without second derivatives."""

import time
from typing import Any

import pandas as pd
from biogeme.biogeme import BIOGEME
from biogeme.database import Database
from biogeme.expressions import Beta, Draws, MonteCarlo, PanelLikelihoodTrajectory, Variable, log
from biogeme.models import logit
from biogeme.parameters import Parameters
from common import ATTRIBUTES, DATA_PATH, DRAWS_OR_STARTS, report

SUPPLIERS = (1, 2, 3, 4)


def free_parameter(name: str, start: float) -> Beta:
    """A parameter with no lower bound and no upper bound, whose status, 0, says that it is estimated."""
    return Beta(name, start, None, None, 0)


def normal_taste(attribute: str) -> Any:
    mean = free_parameter(f"mean_{attribute}", start=0)
    sd = free_parameter(f"sd_{attribute}", start=1)
    return mean + sd * Draws(attribute, "NORMAL_MLHS")


def utility(tastes: dict[str, Any], supplier: int) -> Any:
    return sum(taste * Variable(f"{attribute}{supplier}") for attribute, taste in tastes.items())


wide_path = DATA_PATH.replace("_long", "_wide")  # Biogeme takes a row for each situation
database = Database("electricity", pd.read_csv(wide_path))
database.panel("id")

began = time.perf_counter()
tastes = {attribute: normal_taste(attribute) for attribute in ATTRIBUTES}
utilities = {supplier: utility(tastes, supplier) for supplier in SUPPLIERS}
probability = logit(utilities, None, Variable("choice"))
model = BIOGEME(
    database,
    log(MonteCarlo(PanelLikelihoodTrajectory(probability))),
    parameters=Parameters(),
    number_of_draws=DRAWS_OR_STARTS,
    seed=1,
    calculating_second_derivatives="never",
    generate_html=False,
    generate_yaml=False,
    save_iterations=False,
)
results = model.estimate()
values = results.get_beta_values()
means = [values[f"mean_{attribute}"] for attribute in ATTRIBUTES]
sds = [values[f"sd_{attribute}"] for attribute in ATTRIBUTES]
report(began, results.final_log_likelihood, means + sds)

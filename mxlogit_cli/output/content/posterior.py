"""What is said of a Bayesian run: its chains, and its prior."""

from ...errors import listing
from ...results.posterior import ParameterPrior, PosteriorRun
from ...results.run import Results
from ...spec.schema import Spec
from .. import cells
from ..sheet import Row, Sheet, text_column

R_HAT_DECIMALS = 4  # with fewer, one just under 1.01 would not look it
_PRIOR_DIGITS = 3
_LISTED_PARAMETERS = 3  # that have one prior
_UNIT_NOTE = "Scales are in each parameter's own units, and follow from the spread of its column in the data."
_SHIFT_NOTE = "Where covariates shift a mean, its prior is for a person whose covariates are average."


def sampler_facts(run: PosteriorRun) -> dict[str, str]:
    kept = "every sweep" if run.thinning == 1 else f"one sweep in {run.thinning}"
    return {
        "Chains": f"{run.chains}, each of {run.sweeps:,} sweeps after {run.warm_up:,} of warm-up, seed {run.seed}",
        "Posterior draws": f"{run.draws:,}, from {kept}",
        "Largest R-hat": cells.fixed(run.r_hat, R_HAT_DECIMALS),
        "Fewest effective draws": cells.fixed(run.effective_draws, decimals=0),
    }


def _in_words(prior: ParameterPrior) -> str:
    centre, scale, df = (f"{value or 0:.{_PRIOR_DIGITS}g}" for value in (prior.centre, prior.scale, prior.df))
    return {
        "flat": "flat",
        "normal": f"normal with mean {centre} and sd {scale}",
        "half_t": f"half-t with {df} df and scale {scale}",
        "inverse_wishart": f"inverse Wishart with {df} df and scale {scale} I, for the covariance",
    }[prior.type]


def priors(results: Results) -> list[Sheet]:
    """Return one sheet of the prior, with a row for the parameters that have the same, or none for other runs."""
    if not results.posterior:
        return []
    names_by_prior: dict[str, list[str]] = {}
    for name, prior in results.posterior.priors.items():
        names_by_prior.setdefault(_in_words(prior), []).append(name)
    rows = [Row([listing(names, _LISTED_PARAMETERS).replace("`", ""), text]) for text, names in names_by_prior.items()]
    kinds = {prior.type: prior for prior in results.posterior.priors.values()}
    notes = [_UNIT_NOTE] if kinds.keys() & {"normal", "half_t"} else []
    if "normal" in kinds and any(entry.covariate for entry in results.parameters.values()):
        notes.append(_SHIFT_NOTE)
    if "half_t" in kinds and results.correlations:
        notes.append("Each block of correlated coefficients has Huang and Wand's prior, of which these are margins.")
    return [Sheet("Prior", [text_column("Parameter"), text_column("Distribution")], rows, notes=notes)]


def prior_in_brief(spec: Spec) -> str:
    """Return the spec's prior, with its defaults filled in, as the end of a sentence."""
    assert spec.prior
    means = spec.prior.means
    covariance = spec.prior.covariance
    text = f"normal means with an sd of {means.scale:g} units" if means.scale else "flat means"
    if not spec.has_random:
        return text
    if covariance.type == "half_t":
        return f"{text}; half-t spreads with {covariance.df:g} df and a scale of {covariance.scale:g} units"
    df = f"{covariance.df:g} df" if covariance.df else "3 df more than its size"
    scale = f"{covariance.scale:g}" if covariance.scale else "df times"
    return f"{text}; an inverse Wishart for each block, with {df} and the scale {scale} I"

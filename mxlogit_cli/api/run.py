"""A fitted model, for Python programs."""

import functools
import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from ..errors import InputError

if TYPE_CHECKING:
    import pyarrow

    from ..analysis.common import Analysis
    from ..analysis.markets.market_table import Setting
    from ..analysis.markets.predict import Request
    from ..analysis.money.wtp import Request as WtpRequest
    from ..runs.files.stored import StoredRun
    from ..runs.tables import Columns

PathLike = str | os.PathLike[str]
Names = str | Sequence[str]
Scale = float | Mapping[str, float]
T = TypeVar("T")


def path_or_frame(data: Any) -> Any:
    """A file's name as a `Path`, which is how the readers tell it from a frame. Anything else stays as it is."""
    return Path(data) if isinstance(data, str | os.PathLike) else data


def _as_sequence(given: Names) -> Sequence[str]:
    """A lone string stands for a list of one, not for its characters."""
    return [given] if isinstance(given, str) else given


def _warn(texts: Sequence[str], depth: int) -> None:
    """`depth` is how many calls lie between the user's code and this one."""
    for text in texts:
        warnings.warn(text, stacklevel=depth + 2)


def _as_table(analysis: "Analysis", columns: "Columns | None" = None) -> "pyarrow.Table":
    """The analysis's table, or other columns of it. Its notes go into the metadata, and its warnings are issued."""
    from ..runs.tables import as_arrow

    _warn(analysis.warnings, depth=2)
    table = as_arrow(analysis.table if columns is None else columns)
    return table.replace_schema_metadata({"notes": "\n".join(analysis.notes)}) if analysis.notes else table


def _setting(data: Any, options: dict[str, Any]) -> "Setting":
    """Return what is on offer and to whom. Its keywords are taken out of the options."""
    from ..analysis.common import Selection
    from ..analysis.markets.market_table import Setting

    selection = Selection(*(options.pop(key, None) for key in Selection._fields))
    market, label, calibrate = (options.pop(key, None) for key in ("market", "label", "calibrate"))
    if isinstance(calibrate, Mapping):
        calibrate = ", ".join(f"`{name}` = {float(share)!r}" for name, share in calibrate.items())
    return Setting(path_or_frame(data), path_or_frame(market), label, calibrate, selection)


def _scenario(data: Any, options: dict[str, Any]) -> "Request":
    from ..analysis.markets.predict import Request

    setting = _setting(data, options)
    lists: dict[str, Any] = {
        key: _as_sequence(value) for key, value in options.items() if key in ("change", "remove", "add", "cost")
    }
    return Request(setting, **options | lists)


def _money(cost: Names, price: str | None, scale: Scale) -> "WtpRequest | None":
    """Return what to value, for a method that values things only if it is given one of these."""
    from ..analysis.money.wtp import Request
    from ..analysis.money.wtp_scales import Scales

    is_asked = cost or price or scale != 1.0
    return Request(price=price, cost=_as_sequence(cost), scales=Scales.from_python(scale)) if is_asked else None


class Run:
    """A fitted model. Get one from `estimate` or `load_run`.

    Its methods do what the commands of the same names do, and their keywords are those commands' options.
    """

    def __init__(self, stored: "StoredRun", threads: int | None = None) -> None:
        self._stored = stored
        self._threads = threads
        self._by_errors: dict[str, StoredRun] = {}

    def _computed(self, analyse: Callable[..., T], *arguments: Any, errors: str | None = None, **options: Any) -> T:
        """What a function gives for the stored run with any other `errors`, on as many threads as the fit had."""
        from ..platform.threads import using

        with using(self._threads):
            return analyse(self._with(errors), *arguments, **options)

    def _with(self, errors: str | None) -> "StoredRun":
        if errors is None:
            return self._stored
        if errors not in self._by_errors:
            from ..analysis.other_errors import with_errors

            self._by_errors[errors] = self._computed(with_errors, errors)
        return self._by_errors[errors]

    def with_errors(self, errors: str) -> "Run":
        """The same run with `hessian`, `bhhh` or `robust` standard errors, in its results and in all its methods."""
        return Run(self._with(errors), self._threads)

    def __repr__(self) -> str:
        verdict = "converged" if self.converged else "NOT converged"
        return f"<mxlogit run: log-likelihood {self.log_likelihood:.3f}, {verdict}>"

    @functools.cached_property
    def results(self) -> dict[str, Any]:
        """The contents of results.json."""
        return self._stored.results.as_dict()

    @property
    def converged(self) -> bool:
        return self.results["converged"]

    @property
    def log_likelihood(self) -> float:
        return self.results["log_likelihood"]

    @property
    def estimates(self) -> "pyarrow.Table":
        """The columns of estimates.csv."""
        import pyarrow

        entries = self.results["parameters"]
        columns = {"parameter": list(entries)}
        for name in self._stored.results.estimate_columns:
            # The type is stated, because a column may hold nothing but nulls.
            columns[name] = pyarrow.array([entry[name] for entry in entries.values()], "float64")
        return pyarrow.table(columns)

    @property
    def covariance(self) -> "pyarrow.Table":
        """The columns of covariance.csv: `parameter`, and then one for each parameter."""
        import pyarrow

        names = list(self.results["parameters"])
        rows = self._stored.numbers("covariance.csv", slice(1, None))
        columns = [pyarrow.array(column, "float64", from_pandas=True) for column in zip(*rows, strict=True)]
        return pyarrow.table([pyarrow.array(names), *columns], ["parameter", *names])

    @property
    def posterior(self) -> "pyarrow.Table":
        """The columns of posterior.parquet, which only a run of `algorithm: bayes` has."""
        import pyarrow.parquet

        from ..results.posterior import DRAWS_FILE

        return pyarrow.parquet.read_table(pyarrow.BufferReader(self._stored.binary(DRAWS_FILE)))

    def _predicted(self, data: Any, options: dict[str, Any], intervals: bool = True) -> "Analysis":
        from ..analysis.markets.predict import predict

        errors = options.pop("errors", None)
        return self._computed(predict, _scenario(data, options), intervals, errors=errors)

    def predict(
        self,
        data: PathLike | Any = None,
        *,
        market: PathLike | Any = None,
        calibrate: str | Mapping[str, float] | None = None,
        conditional: bool = False,
        first_choice: bool = False,
        change: Names = (),
        remove: Names = (),
        add: Names = (),
        label: str | None = None,
        where: str | None = None,
        weight: str | None = None,
    ) -> "pyarrow.Table":
        """A `probability` for each available alternative."""
        setting = {"market": market, "calibrate": calibrate, "label": label, "where": where, "weight": weight}
        options = {
            "conditional": conditional,
            "first_choice": first_choice,
            "change": change,
            "remove": remove,
            "add": add,
        }
        return _as_table(self._predicted(data, setting | options, intervals=False))

    def shares(self, data: PathLike | Any = None, **options: Any) -> "pyarrow.Table":
        """Market shares with intervals. It takes the keywords of `predict`, and `by`, `errors` and `over`."""
        analysis = self._predicted(data, options)
        return _as_table(analysis, next(iter(analysis.summaries.values())))

    def _with_surplus(self, data: Any, options: dict[str, Any]) -> "Analysis":
        if options.get("over") or not any(map(options.get, ("change", "add", "remove"))):
            raise InputError("surplus needs one scenario: give `change`, `add` or `remove`, and not `over`.")
        analysis = self._predicted(data, options)
        if not analysis.as_json["surplus"]:
            raise InputError("\n".join([*analysis.warnings, *analysis.notes]))
        return analysis

    def surplus(self, data: PathLike | Any = None, **options: Any) -> dict[str, Any]:
        """A scenario's mean change in consumer surplus. It takes the keywords of `shares`, and `cost` or `price`.

        The keys are those of `surplus` in `predict --json`. Where there is no figure, InputError says why.
        """
        from ..runs.tables import as_strict_json

        if options.get("by"):
            raise InputError("surplus gives one figure. For those of groups, use `welfare`.")
        analysis = self._with_surplus(data, options)
        _warn(analysis.warnings, depth=1)
        return as_strict_json(analysis.as_json["surplus"])

    def welfare(self, data: PathLike | Any = None, *, by_person: bool = False, **options: Any) -> "pyarrow.Table":
        """The mean, total and percentiles of that surplus, also `by` groups; or `by_person`, each person's own."""
        analysis = self._with_surplus(data, options | {"by_person": by_person})
        return _as_table(analysis, analysis.by_person or list(analysis.summaries.values())[1])

    def conditionals(
        self,
        *,
        cost: Names = (),
        price: str | None = None,
        scale: Scale = 1.0,
        part_worths: bool = False,
        group: Names = (),
    ) -> "pyarrow.Table":
        """Each person's tastes, given their choices, and with `cost` or `price`, their willingness to pay."""
        from ..analysis.conditionals import conditionals

        return _as_table(self._computed(conditionals, _money(cost, price, scale), part_worths, _as_sequence(group)))

    def elasticities(
        self,
        data: PathLike | Any = None,
        *,
        variable: Names = (),
        alternative: Names = (),
        market: PathLike | Any = None,
        calibrate: str | Mapping[str, float] | None = None,
        label: str | None = None,
        where: str | None = None,
        weight: str | None = None,
        by: str | None = None,
        errors: str | None = None,
    ) -> "pyarrow.Table":
        """Own and cross elasticities, and marginal effects."""
        from ..analysis.markets.elasticities import elasticities

        options = {"market": market, "calibrate": calibrate, "label": label, "where": where, "weight": weight, "by": by}
        arguments = (_as_sequence(variable), _as_sequence(alternative), _setting(data, options))
        return _as_table(self._computed(elasticities, *arguments, errors=errors))

    def wtp(
        self,
        *,
        cost: Names = (),
        attribute: Names = (),
        price: str | None = None,
        coefficient: Names = (),
        unit: Names = (),
        bundle: Names = (),
        base: str | None = None,
        where: str | None = None,
        weight: str | None = None,
        by: str | None = None,
        scale: Scale = 1.0,
        method: str | None = None,
        replications: int | None = None,
        errors: str | None = None,
    ) -> "pyarrow.Table":
        """The distribution of willingness to pay, or of trade-offs in another `unit`."""
        from ..analysis.common import Selection
        from ..analysis.money.wtp import Request, wtp
        from ..analysis.money.wtp_scales import Scales

        request = Request(
            price=price,
            cost=_as_sequence(cost),
            unit=_as_sequence(unit),
            coefficients=_as_sequence(coefficient),
            attributes=_as_sequence(attribute),
            bundles=_as_sequence(bundle),
            base=base,
            selection=Selection(where, weight, by),
            scales=Scales.from_python(scale),
            method=method,
            replications=replications,
        )
        return _as_table(self._computed(wtp, request, errors=errors))

    def importance(
        self,
        *,
        group: Names = (),
        where: str | None = None,
        weight: str | None = None,
        by: str | None = None,
        errors: str | None = None,
    ) -> "pyarrow.Table":
        """Each attribute's range of utility, as a share of all."""
        from ..analysis.common import Selection
        from ..analysis.money.importance import importance

        return _as_table(self._computed(importance, _as_sequence(group), Selection(where, weight, by), errors=errors))

    def derive(
        self,
        *definitions: str,
        odds_ratios: bool = False,
        method: str | None = None,
        replications: int | None = None,
        errors: str | None = None,
    ) -> "pyarrow.Table":
        """A row for each `NAME = EXPRESSION` in the parameters, or for each odds ratio, with its standard error."""
        from ..analysis.common import IntervalMethod
        from ..analysis.derive import as_columns, derive
        from ..analysis.odds_ratios import odds_ratios as compute_odds_ratios
        from ..runs.tables import as_arrow

        compute = compute_odds_ratios if odds_ratios else derive
        derived = compute(self._with(errors), definitions, IntervalMethod(method, replications))
        _warn(derived.warnings, depth=1)
        return as_arrow(as_columns(derived.entries))

    def test(self, *restrictions: str, mixing: bool = False, errors: str | None = None) -> dict[str, Any]:
        """The joint Wald test of each `LEFT = RIGHT`, or the test for random tastes, with the keys of `test --json`."""
        from ..analysis.derive import wald_test
        from ..analysis.mixing import tested_for_mixing

        tested = (
            tested_for_mixing(self._stored, restrictions, errors)
            if mixing
            else wald_test(self._with(errors), restrictions)
        )
        _warn(tested.warnings, depth=1)
        return tested.as_dict()

    def compare(
        self,
        *others: "Run",
        force: bool = False,
        cost: Names = (),
        price: str | None = None,
        scale: Scale = 1.0,
        errors: str | None = None,
    ) -> dict[str, Any]:
        """This run and others, with the keys of `compare --json`. Runs in memory are called `run1`, `run2`, ..."""
        import copy

        from ..analysis.compare import compare
        from ..output.content.comparison import as_json

        runs = [copy.copy(run._with(errors)) for run in (self, *others)]
        for number, run in enumerate(runs, 1):
            run.name = run.name if run.folder else f"run{number}"
        comparison = compare(runs, force, _money(cost, price, scale))
        _warn(comparison.warnings, depth=1)
        return as_json(comparison)

    def simulate(
        self,
        data: PathLike | Any = None,
        *,
        seed: int | None = None,
        people: int | None = None,
        versions: str | None = None,
    ) -> "pyarrow.Table":
        """The design, with choices drawn from the fitted model."""
        from ..analysis.simulate.simulation import simulate

        return _as_table(self._computed(simulate, path_or_frame(data), seed=seed, people=people, versions=versions))

    def power(
        self,
        data: PathLike | Any = None,
        *,
        people: int = 100,
        versions: str | None = None,
        alpha: float = 0.05,
        power: float = 0.8,
    ) -> dict[str, Any]:
        """What a design would show if the estimates were true, with the keys of `power --json`."""
        from ..analysis.simulate.power import Request
        from ..analysis.simulate.power import power as compute_power
        from ..runs.tables import as_strict_json

        analysis = self._computed(compute_power, Request(path_or_frame(data), (), people, versions, alpha, power))
        _warn(analysis.warnings, depth=1)
        return as_strict_json(analysis.as_json | {"notes": analysis.notes, "warnings": analysis.warnings})

    def quality(self, *, summary: bool = False) -> "pyarrow.Table":
        """The patterns in each person's answers, and their fit. With `summary`, the counts beside those of chance."""
        from ..analysis.surveys.quality import CHECKS, quality

        analysis = self._computed(quality)
        return _as_table(analysis, analysis.summaries[CHECKS] if summary else None)

    def describe(self, *, column: Names = ()) -> "pyarrow.Table":
        """The flow of respondents, the sample and the attributes, with a row for each figure."""
        from ..analysis.surveys.description import describe

        return _as_table(self._computed(describe, columns=_as_sequence(column)))

    def report(
        self,
        format: str = "html",
        *,
        cost: Names = (),
        price: str | None = None,
        scale: Scale = 1.0,
        members: Names = (),
        odds_ratios: bool = False,
        errors: str | None = None,
    ) -> str:
        """The text of the report, as `html`, `markdown` or `latex`."""
        from ..output import run_report
        from ..output.formats import Format, written_as
        from ..output.style import TableStyle

        of_text = [one for one in Format if one.is_text]
        if format not in of_text:
            raise InputError(f"a report's format is {', '.join(of_text)}, and not `{format}`.")
        make = run_report.page if format == Format.HTML else run_report.tables
        request = run_report.Request(_money(cost, price, scale), _as_sequence(members), odds_ratios)
        return written_as(Format(format), self._computed(make, TableStyle(), request, errors=errors)).decode()

    def verify(self) -> dict[str, Any]:
        """Fit again and compare, with the keys of `verify --json`."""
        from ..runs.estimate import in_this_process
        from ..runs.verify import Tolerances, verify

        if not self._stored.folder:
            raise InputError("only a run directory can be verified. Pass `out` to `estimate`.")
        return self._computed(verify, None, Tolerances(), in_this_process)

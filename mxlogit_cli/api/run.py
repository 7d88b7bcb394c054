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
    from ..analysis.markets.predict import Request
    from ..runs.files.stored import StoredRun
    from ..runs.tables import Columns

PathLike = str | os.PathLike[str]
Names = str | Sequence[str]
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


def _scenario(data: Any, options: dict[str, Any]) -> "Request":
    from ..analysis.markets.predict import Request

    lists: dict[str, Any] = {
        key: _as_sequence(value) for key, value in options.items() if key in ("change", "remove", "add", "cost")
    }
    return Request(path_or_frame(data), **options | lists)


class Run:
    """A fitted model. Get one from `estimate` or `load_run`.

    Its methods do what the commands of the same names do, and their keywords are those commands' options.
    """

    def __init__(self, stored: "StoredRun", threads: int | None = None) -> None:
        self._stored = stored
        self._threads = threads

    def _computed(self, analyse: Callable[..., T], *arguments: Any, **options: Any) -> T:
        """What a function gives for the stored run and further arguments, on as many threads as the fit had."""
        from ..platform.threads import using

        with using(self._threads):
            return analyse(self._stored, *arguments, **options)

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

    def predict(
        self,
        data: PathLike | Any = None,
        *,
        conditional: bool = False,
        change: Names = (),
        remove: Names = (),
        add: Names = (),
        label: str | None = None,
    ) -> "pyarrow.Table":
        """A `probability` for each available alternative."""
        from ..analysis.markets.predict import predict

        options = {"conditional": conditional, "change": change, "remove": remove, "add": add, "label": label}
        return _as_table(self._computed(predict, _scenario(data, options), intervals=False))

    def shares(self, data: PathLike | Any = None, **options: Any) -> "pyarrow.Table":
        """Market shares with intervals. It takes the keywords of `predict`, and `over` for a demand curve."""
        from ..analysis.markets.predict import predict

        analysis = self._computed(predict, _scenario(data, options))
        return _as_table(analysis, next(iter(analysis.summaries.values())))

    def surplus(self, data: PathLike | Any = None, **options: Any) -> dict[str, Any]:
        """A scenario's change in consumer surplus. It takes the keywords of `predict`, and `cost` or `price`.

        The keys are those of `surplus` in `predict --json`. Where there is no figure, InputError says why.
        """
        from ..analysis.markets.predict import predict
        from ..runs.tables import as_strict_json

        request = _scenario(data, options)
        if request.over or not request.has_scenario:
            raise InputError("surplus needs one scenario: give `change`, `add` or `remove`, and not `over`.")
        analysis = self._computed(predict, request)
        if not analysis.as_json["surplus"]:
            raise InputError("\n".join([*analysis.warnings, *analysis.notes]))
        _warn(analysis.warnings, depth=1)
        return as_strict_json(analysis.as_json["surplus"])

    def conditionals(self) -> "pyarrow.Table":
        """Each person's tastes, given their choices."""
        from ..analysis.conditionals import conditionals

        return _as_table(self._computed(conditionals))

    def elasticities(
        self,
        data: PathLike | Any = None,
        *,
        variable: Names = (),
        alternative: Names = (),
        label: str | None = None,
    ) -> "pyarrow.Table":
        """Own and cross elasticities, and marginal effects."""
        from ..analysis.markets.elasticities import elasticities

        analysis = self._computed(
            elasticities, _as_sequence(variable), _as_sequence(alternative), path_or_frame(data), label
        )
        return _as_table(analysis)

    def wtp(
        self,
        *,
        cost: Names = (),
        attribute: Names = (),
        price: str | None = None,
        coefficient: Names = (),
        by: str | None = None,
        scale: float | Mapping[str, float] = 1.0,
        method: str | None = None,
        replications: int | None = None,
    ) -> "pyarrow.Table":
        """The distribution of willingness to pay."""
        from ..analysis.money.wtp import Request, wtp
        from ..analysis.money.wtp_scales import Scales

        request = Request(
            price=price,
            cost=_as_sequence(cost),
            coefficients=_as_sequence(coefficient),
            attributes=_as_sequence(attribute),
            by=by,
            scales=Scales.from_python(scale),
            method=method,
            replications=replications,
        )
        return _as_table(self._computed(wtp, request))

    def importance(self, *, group: Names = ()) -> "pyarrow.Table":
        """Each attribute's range of utility, as a share of all."""
        from ..analysis.money.importance import importance

        return _as_table(self._computed(importance, _as_sequence(group)))

    def derive(self, *definitions: str) -> "pyarrow.Table":
        """A row for each `NAME = EXPRESSION` in the parameters, with its standard error."""
        from ..analysis.derive import as_columns, derive
        from ..runs.tables import as_arrow

        derived = derive(self._stored, definitions)
        _warn(derived.warnings, depth=1)
        return as_arrow(as_columns(derived.entries))

    def test(self, *restrictions: str, mixing: bool = False) -> dict[str, Any]:
        """The joint Wald test of each `LEFT = RIGHT`, or the test for random tastes, with the keys of `test --json`."""
        from ..analysis.derive import wald_test
        from ..analysis.mixing import tested_for_mixing

        tested = (tested_for_mixing if mixing else wald_test)(self._stored, restrictions)
        _warn(tested.warnings, depth=1)
        return tested.as_dict()

    def compare(self, *others: "Run", force: bool = False) -> dict[str, Any]:
        """This run and others, with the keys of `compare --json`. Runs in memory are called `run1`, `run2`, ..."""
        import dataclasses

        from ..analysis.compare import compare
        from ..output.content.comparison import as_json

        runs = [run._stored for run in (self, *others)]
        named = [run if run.folder else dataclasses.replace(run, name=f"run{k}") for k, run in enumerate(runs, 1)]
        comparison = compare(named, force)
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

    def report(self, format: str = "html") -> str:
        """The text of the report, as `html`, `markdown` or `latex`."""
        from ..output import run_report
        from ..output.formats import Format, written_as
        from ..output.style import TableStyle

        of_text = [one for one in Format if one.is_text]
        if format not in of_text:
            raise InputError(f"a report's format is {', '.join(of_text)}, and not `{format}`.")
        make = run_report.page if format == Format.HTML else run_report.tables
        return written_as(Format(format), make(self._stored, TableStyle())).decode()

    def verify(self) -> dict[str, Any]:
        """Fit again and compare, with the keys of `verify --json`."""
        from ..fitting.journal.tasks import Runner
        from ..runs.verify import Tolerances, verify

        if not self._stored.folder:
            raise InputError("only a run directory can be verified. Pass `out` to `estimate`.")
        return self._computed(verify, None, Tolerances(), Runner)

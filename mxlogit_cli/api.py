"""The Python interface. It imports the numerical libraries only when they are used."""

import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pyarrow

    from .runs.stored import StoredRun

PathLike = str | os.PathLike[str]


def _path_or_frame(data: Any) -> Any:
    """A file's name as a `Path`, which is how the readers tell it from a frame. Anything else stays as it is."""
    return Path(data) if isinstance(data, str | os.PathLike) else data


def _as_sequence(given: str | Sequence[str]) -> Sequence[str]:
    """A lone string stands for a list of one, not for its characters."""
    return [given] if isinstance(given, str) else given


class Run:
    """A fitted model. Get one from `estimate` or `load_run`."""

    def __init__(self, stored: "StoredRun") -> None:
        self._stored = stored

    def __repr__(self) -> str:
        verdict = "converged" if self.converged else "NOT converged"
        return f"<mxlogit run: log-likelihood {self.log_likelihood:.3f}, {verdict}>"

    @property
    def results(self) -> dict[str, Any]:
        """The contents of results.json."""
        return self._stored.results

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

        from .runs.stored import ESTIMATE_COLUMNS

        entries = self.results["parameters"]
        columns = {"parameter": list(entries)}
        for name in ESTIMATE_COLUMNS:
            # The type is stated, because a column may hold nothing but nulls.
            columns[name] = pyarrow.array([entry[name] for entry in entries.values()], "float64")
        return pyarrow.table(columns)

    def predict(
        self,
        data: PathLike | Any = None,
        *,
        conditional: bool = False,
        change: Sequence[str] = (),
        remove: Sequence[str] = (),
    ) -> "pyarrow.Table":
        """A `probability` for each available alternative, as from `mxlogit predict` with the options of these names."""
        from .analysis.predict import predict
        from .runs.tables import as_arrow

        prediction = predict(
            self._stored,
            data=_path_or_frame(data),
            conditional=conditional,
            change=_as_sequence(change),
            remove=_as_sequence(remove),
            intervals=False,
        )
        return as_arrow(prediction.table)


def _fit(
    spec: Path | Mapping[str, Any],
    data: Any,
    out: PathLike | None,
    force: bool,
    threads: int | None,
) -> "StoredRun":
    """Fit in memory, or into the run directory `out` if there is one."""
    from .native.threads import use as use_threads
    from .runs.estimate import in_memory, into_folder
    from .runs.study import prepare, read_inputs

    use_threads(threads)
    study = prepare(read_inputs(spec, data=data))
    if out is None:
        return in_memory(study)
    return into_folder(study, Path(out), spec_file=spec if isinstance(spec, Path) else None, force=force)


def estimate(
    spec: PathLike | Mapping[str, Any],
    data: PathLike | Any = None,
    *,
    out: PathLike | None = None,
    force: bool = False,
    threads: int | None = None,
) -> Run:
    """Fit a spec file, or a dict with the same keys. Bad input raises InputError.

    `data` replaces the spec's: a path, or a frame that pyarrow can read (pandas, polars, Arrow, a dict of columns).
    With `out` a run directory is written. The fit's warnings are issued as Python warnings.
    """
    path_or_keys = spec if isinstance(spec, Mapping) else Path(spec)
    run = Run(_fit(path_or_keys, _path_or_frame(data), out, force, threads))
    for warning in run.results["warnings"]:
        warnings.warn(warning, stacklevel=2)
    return run


def load_run(folder: PathLike) -> Run:
    """Open a run directory."""
    from .runs.stored import open_run

    return Run(open_run(Path(folder)))

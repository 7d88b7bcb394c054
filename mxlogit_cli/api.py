"""The Python interface. It imports the numerical libraries only when they are used."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pyarrow

    from .runs.stored import StoredRun

PathLike = str | os.PathLike[str]


def _path_or_frame(data: Any) -> Any:
    return Path(data) if isinstance(data, str | os.PathLike) else data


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
        numbers = {
            key: pyarrow.array([entry[key] for entry in entries.values()], "float64") for key in ESTIMATE_COLUMNS
        }
        return pyarrow.table({"parameter": list(entries)} | numbers)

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

        change, remove = ([given] if isinstance(given, str) else given for given in (change, remove))
        return as_arrow(predict(self._stored, _path_or_frame(data), conditional, change, remove, intervals=False).table)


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
    import warnings

    from .kernels.threads import use
    from .runs.estimate import in_memory, into_folder
    from .runs.study import prepare, read_inputs

    use(threads)
    study = prepare(read_inputs(spec if isinstance(spec, Mapping) else Path(spec), data=_path_or_frame(data)))
    run = Run(in_memory(study) if out is None else into_folder(study, Path(out), force=force))
    for warning in run.results["warnings"]:
        warnings.warn(warning, stacklevel=2)
    return run


def load_run(folder: PathLike) -> Run:
    """Open a run directory."""
    from .runs.stored import open_run

    return Run(open_run(Path(folder)))

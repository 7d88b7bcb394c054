"""Telling mxlogit's files from a user's by how they begin, for when no index vouches for them."""

import re
import zipfile
from pathlib import Path

REPORT = "report.html"

_BEGINNING_BYTES = 1_000_000  # enough for any header, and for a whole spec
_INDEX = rb'\{\r?\n  "format": \d+,\r?\n  "(method|complete)"'
_RUN_BEGINNINGS = {
    "results.json": _INDEX,
    "estimates.csv": rb"parameter,estimate,std_error,z,p_value,ci_low,ci_high",
    "covariance.csv": rb"parameter,",
    "iterations.csv": rb"start,iteration,log_likelihood,convergence,seconds,",
    "spec.yaml": rb"(?s)(?=.*\nvariables:)(?=.*\nstandard_errors:)(?=.*\nstart:).*\nhold:",  # every key is filled in
    "class_probabilities.csv": rb".*,class1,class2",
    "grid.csv": rb".*,share\r?\n",
    "grid_marginals.csv": rb"coefficient,value,share",
    "bootstrap.csv": rb"replicate,converged,",
    "posterior.parquet": rb"PAR1",
    "people_draws.parquet": rb"PAR1",
    "people.csv": rb"[^\n]*\.mean\"?,[^\n]*\.sd\"?\r?\n",
}
_SWEEP_BEGINNINGS = {"sweep.json": _INDEX, "sweep.csv": rb"value,log_likelihood,parameters,aic,bic,"}
_BEGINNINGS_BY_INDEX = {"results.json": _RUN_BEGINNINGS, "sweep.json": _SWEEP_BEGINNINGS}
# Where all of these are ours, so is the index beside them, whatever has become of it.
_WITNESSES = {"results.json": {"estimates.csv", "covariance.csv", "iterations.csv"}, "sweep.json": {"sweep.csv"}}

# The template of a report ends the page's title like this. The title comes first, and holds only a folder's name.
_REPORT_SIGNATURE = "· mxlogit</title>".encode()
_SIGNATURE_WITHIN_BYTES = 5000


def _beginning(path: Path, size: int) -> bytes | None:
    """Return a file's first bytes, or None if there is no file to read."""
    try:
        with path.open("rb") as file:
            return file.read(size)
    except OSError:
        return None


def is_report(path: Path) -> bool:
    """Return whether this is a page that mxlogit wrote."""
    return _REPORT_SIGNATURE in (_beginning(path, _SIGNATURE_WITHIN_BYTES) or b"")


def is_other_archive(path: Path) -> bool:
    """Return whether a file with a checkpoint's name is a sound archive of someone else's arrays."""
    try:
        with zipfile.ZipFile(path) as archive:
            return "contents.npy" not in archive.namelist()
    except (OSError, ValueError, NotImplementedError, zipfile.BadZipFile):
        return False


def recognised(folder: Path, index_name: str) -> set[str]:
    """Return the names of a run's or a sweep's files that begin as ours do, or are empty, as a crash leaves them."""
    names = set()
    for name, pattern in _BEGINNINGS_BY_INDEX[index_name].items():
        beginning = _beginning(folder / name, _BEGINNING_BYTES)
        if beginning is not None and (not beginning or re.match(pattern, beginning)):
            names.add(name)
    if names >= _WITNESSES[index_name]:
        names.add(index_name)
    return names

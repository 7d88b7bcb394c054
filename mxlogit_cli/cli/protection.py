"""Keeping a command from writing over what it reads. Throughout, None stands for a file that was not given."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import InputError

if TYPE_CHECKING:
    from ..runs.stored import StoredRun


def protect(inputs: Sequence[Path | None], outputs: Sequence[Path | None]) -> None:
    """Refuse an output that is one of the inputs, even by another path."""
    for output in outputs:
        if output and output.resolve() in [path.resolve() for path in inputs if path]:
            raise InputError(f"{output} is an input of this command, and will not be replaced. Choose another name.")


def open_protected_run(folder: Path, outputs: Sequence[Path | None]) -> "StoredRun":
    """Open a run, and refuse an output that would replace one of its files or its data."""
    from ..runs.stored import open_run

    run = open_run(folder)
    run_files = [folder / name for name in run.results["files"]]
    protect([run.data_source, *run_files], outputs)
    return run

"""Writes the bitcode of every kernel, for every response, into the package. `hatch_build.py` runs this module."""

import importlib
import multiprocessing
import pkgutil
import shutil
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from types import ModuleType
from typing import Any

from .. import kernels
from ..kernels import chains
from ..kernels.two_levels.situations import Within
from ..native import sealed_files, shipped
from ..native.arguments import annotations_of
from ..native.compiling import Kernel, Variant
from ..native.markers import Helper
from ..platform.cores import available_cores
from . import responses
from .responses.logit import LogitArgument

_MOST_PROCESSES = 4  # each translates the helpers again, and takes 300 MB


def _everything_in(package: ModuleType) -> Iterator[Any]:
    for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
        yield from vars(importlib.import_module(module.name)).values()


def all_variants() -> dict[str, Variant]:
    """Return every kernel's variant for every response that it serves, by its name."""
    response_arguments = [
        annotations_of(value.function)["response"]
        for value in _everything_in(responses)
        if isinstance(value, Helper) and value.function.__name__ == "log_likelihood"
    ]
    every_kernel = [value for value in _everything_in(kernels) if isinstance(value, Kernel)]
    for_logit_alone = [value for value in _everything_in(chains) if isinstance(value, Kernel)]
    return {
        variant.name: variant
        for kernel in every_kernel
        for variant in kernel.variants([LogitArgument] if kernel in for_logit_alone else response_arguments)
        # Two levels are rare under the other responses, and would double the build. They are translated when called.
        if Within.__name__ not in variant.name or "-Logit-" in variant.name
    }


def _write(name: str) -> None:
    sealed_files.write(shipped.folder_to_write() / name, all_variants()[name].translated())


def main() -> None:
    folder = shipped.folder_to_write()
    folder.mkdir(parents=True, exist_ok=True)
    for outdated in set(shipped.FOLDER.iterdir()) - {folder}:
        shutil.rmtree(outdated)
    missing = [name for name in all_variants() if not sealed_files.read(folder / name)]
    with ProcessPoolExecutor(min(available_cores(), _MOST_PROCESSES), multiprocessing.get_context("spawn")) as pool:
        list(pool.map(_write, missing))


if __name__ == "__main__":
    main()

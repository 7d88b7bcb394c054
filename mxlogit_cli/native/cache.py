"""Where compiled machine code is kept between runs."""

import contextlib
import functools
import getpass
import hashlib
import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import llvmlite.binding
import numba

from . import tuning

COMPILED_FOLDERS = ("native", "kernels", "model/responses")
"""The folders of the package that hold compiled code."""

_NAME_LENGTH = 16  # hexadecimal digits of the hash: enough to keep versions apart


def _roots() -> Iterator[Path]:
    """The places to try, best first."""
    for variable in ("MXLOGIT_CACHE_DIR", "NUMBA_CACHE_DIR"):
        if os.environ.get(variable):
            yield Path(os.environ[variable])
    yield Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "mxlogit")
    with contextlib.suppress(OSError):
        user = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
        private = Path(tempfile.gettempdir(), f"mxlogit-{user}")
        private.mkdir(mode=0o700, exist_ok=True)
        if not hasattr(os, "getuid") or private.lstat().st_uid == user:  # never run code that another user left
            yield private


def _source_hash() -> str:
    """Numba notices a change only in a kernel's own file, and not in the files of the functions that it calls."""
    package = Path(__file__).parent.parent
    digest = hashlib.sha256(numba.__version__.encode())
    for name in COMPILED_FOLDERS:
        for path in sorted((package / name).glob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:_NAME_LENGTH]


@functools.cache
def folder() -> Path | None:
    """The first writable cache for this version of the compiled code, if there is one."""
    name = _source_hash()
    for root in _roots():
        with contextlib.suppress(OSError):
            (root / name).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=root / name).close()
            return root / name
    return None


@functools.cache
def _processor() -> str:
    try:
        features = llvmlite.binding.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list them on every system
        features = ""
    return f"{llvmlite.binding.get_host_cpu_name()} {features}"


def variant_folder(signature: tuple[object, ...]) -> Path | None:
    """The place for a kernel with these types of arguments, as this process compiles it.

    Numba does not tell code by the LLVM options that made it, so the folder has to. And since each variant has an
    index to itself, two jobs that write at once without a lock cannot mix up their entries.
    """
    cache = folder()
    if cache is None:
        return None
    variant = str((signature, _processor(), tuning.llvm_options(), sys.implementation.cache_tag))
    return cache / hashlib.sha256(variant.encode()).hexdigest()[:_NAME_LENGTH]


@contextlib.contextmanager
def locked() -> Iterator[None]:
    """Let one job compile at a time, so that those that wait here are spared the compiling."""
    cache = folder()
    with contextlib.ExitStack() as stack:
        if cache and os.name == "posix":
            import fcntl

            with contextlib.suppress(OSError):  # some network file systems have no locks
                lock_file = stack.enter_context(open(cache / "lock", "w"))
                fcntl.flock(lock_file, fcntl.LOCK_EX)
        yield

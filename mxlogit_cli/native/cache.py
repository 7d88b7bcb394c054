"""Where compiled machine code is kept between runs."""

import contextlib
import functools
import getpass
import hashlib
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numba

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


@contextlib.contextmanager
def locked() -> Iterator[None]:
    """Numba's cache index is not safe against two writers, and a job that waits here is spared the compiling."""
    cache = folder()
    with contextlib.ExitStack() as stack:
        if cache and os.name == "posix":
            import fcntl

            with contextlib.suppress(OSError):  # some network file systems have no locks
                lock_file = stack.enter_context(open(cache / "lock", "w"))
                fcntl.flock(lock_file, fcntl.LOCK_EX)
        yield

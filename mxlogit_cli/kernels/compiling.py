"""How kernels are compiled, and where the machine code is cached."""

import contextlib
import functools
import getpass
import hashlib
import os
import tempfile
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
from numba.core import event
from numba.core.registry import cpu_target

# Kernels allocate nothing, so they need no reference counting, which would cost more than their inner loops.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}

announce: Callable[[], None] | None = None
"""Called when a kernel has to be compiled because the cache lacks it."""

_one_at_a_time = threading.Lock()


def helper(function: Callable[..., Any]) -> Any:
    """A compiled function that only kernels call."""
    return numba.njit(no_cpython_wrapper=True, **OPTIONS)(function)


def inlined(function: Callable[..., Any]) -> Any:
    return numba.njit(no_cpython_wrapper=True, forceinline=True, **OPTIONS)(function)


def _cache_roots() -> Iterator[Path]:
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


@functools.cache
def cache_folder() -> Path | None:
    """The first writable cache. It is named after all the kernels' source, because numba watches only one file."""
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    name = hashlib.sha256(sources + numba.__version__.encode()).hexdigest()[:16]
    for root in _cache_roots():
        with contextlib.suppress(OSError):
            (root / name).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=root / name).close()
            return root / name
    return None


@contextlib.contextmanager
def _cache_lock(folder: Path | None) -> Iterator[None]:
    """Numba's cache index is not safe against two writers, and a job that waits here is spared the compiling."""
    with contextlib.ExitStack() as stack:
        if folder and os.name == "posix":
            import fcntl

            with contextlib.suppress(OSError):  # some network file systems have no locks
                fcntl.flock(stack.enter_context(open(folder / "lock", "w")), fcntl.LOCK_EX)
        yield


class _LoadOrCompile(event.Listener):
    """Numba imports all its implementations before it looks in the cache, which takes longer than a small fit.

    A cached kernel needs none of them, so that is put off until compiling really starts.
    """

    def __enter__(self) -> None:
        cpu_target.target_context.refresh = lambda: None
        event.register("numba:compile", self)

    def __exit__(self, *error: object) -> None:
        event.unregister("numba:compile", self)
        vars(cpu_target.target_context).pop("refresh", None)

    def on_start(self, event: Any) -> None:
        vars(cpu_target.target_context).pop("refresh", None)
        if announce:
            announce()

    def on_end(self, event: Any) -> None:
        pass


class Kernel:
    """A compiled entry point that releases the GIL. It has one variant for each type of its first argument."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._variants: dict[type, Any] = {}

    def __call__(self, *arguments: Any) -> Any:
        variant = self._variants.get(type(arguments[0])) or self._prepare(arguments)
        return variant(*arguments)

    def _prepare(self, arguments: tuple[Any, ...]) -> Any:
        with _one_at_a_time:
            if type(arguments[0]) not in self._variants:
                self._variants[type(arguments[0])] = self._compile(tuple(map(numba.typeof, arguments)))
            return self._variants[type(arguments[0])]

    def _compile(self, signature: tuple[Any, ...]) -> Any:
        # The kernels' loops are short and already vector code: unrolling them slows both compiling and running.
        llvmlite.binding.set_option("mxlogit", "-unroll-runtime=false")
        folder = cache_folder()
        usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder or "")
        try:
            variant = numba.njit(nogil=True, cache=folder is not None, **OPTIONS)(self._function)
        finally:
            numba.config.CACHE_DIR = usual
        with _cache_lock(folder), _LoadOrCompile():
            try:
                variant.compile(signature)
            except Exception:  # a full disk or a damaged cache must not stop a fit; any other fault recurs here
                if not variant.signatures:
                    variant = numba.njit(nogil=True, **OPTIONS)(self._function)
                    variant.compile(signature)
        variant.disable_compile()
        return variant

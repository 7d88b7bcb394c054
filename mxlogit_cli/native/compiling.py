"""The decorators that turn Python functions into machine code."""

import sys
import threading
from collections.abc import Callable
from typing import Any

import llvmlite.binding
import numba
from numba.core import event
from numba.core.registry import cpu_target
from numba.extending import overload

from . import cache

# Kernels allocate nothing, so they need no reference counting, which would cost more than their inner loops.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_INTERNAL_OPTIONS: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}

announce: Callable[[], None] | None = None
"""Called when a kernel has to be compiled because the cache lacks it."""

_one_at_a_time = threading.Lock()


def helper(function: Callable[..., Any]) -> Any:
    """A compiled function that only kernels call."""
    return numba.njit(**_INTERNAL_OPTIONS)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """A helper that is written into its caller, so that calling it costs nothing."""
    return numba.njit(forceinline=True, **_INTERNAL_OPTIONS)(function)


def dispatched(function: Callable[..., Any]) -> Any:
    """A function whose first argument, a named tuple, picks its code at compile time.

    The code is the helper of the same name in the module that defines that named tuple.
    """

    def select(first_argument: Any, *others: Any) -> Any:
        module = sys.modules[first_argument.instance_class.__module__]
        return getattr(module, function.__name__).py_func

    overload(function, jit_options=_INTERNAL_OPTIONS, strict=False)(select)
    return function


class _LoadOrCompile(event.Listener):
    """Numba imports all its implementations before it looks in the cache, which takes longer than a small fit.

    A cached kernel needs none of them. So numba's `refresh`, which does the importing, is masked until compiling
    really starts.
    """

    def __enter__(self) -> None:
        cpu_target.target_context.refresh = lambda: None
        event.register("numba:compile", self)

    def __exit__(self, *error: object) -> None:
        event.unregister("numba:compile", self)
        self._unmask()

    def _unmask(self) -> None:
        vars(cpu_target.target_context).pop("refresh", None)

    def on_start(self, event: Any) -> None:
        self._unmask()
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
        kind = type(arguments[0])
        if kind not in self._variants:
            with _one_at_a_time:
                if kind not in self._variants:  # another thread may have got there first
                    self._variants[kind] = self._compile(tuple(map(numba.typeof, arguments)))
        return self._variants[kind](*arguments)

    def _cached_dispatcher(self) -> Any:
        """Numba takes the cache's place from a global setting, which is put back for other users of numba."""
        folder = cache.folder()
        usual_folder = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(folder or "")
        try:
            return numba.njit(nogil=True, cache=folder is not None, **_OPTIONS)(self._function)
        finally:
            numba.config.CACHE_DIR = usual_folder

    def _compile(self, signature: tuple[Any, ...]) -> Any:
        # The kernels' loops are short and already vector code: unrolling them slows both compiling and running.
        llvmlite.binding.set_option("mxlogit", "-unroll-runtime=false")
        variant = self._cached_dispatcher()
        with cache.locked(), _LoadOrCompile():
            try:
                variant.compile(signature)
            except Exception:  # a full disk or a damaged cache must not stop a fit; any other fault recurs here
                if not variant.signatures:
                    variant = numba.njit(nogil=True, **_OPTIONS)(self._function)
                    variant.compile(signature)
        variant.disable_compile()
        return variant

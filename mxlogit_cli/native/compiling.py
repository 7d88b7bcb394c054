"""The decorators that turn Python functions into machine code."""

import contextlib
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
from numba.extending import overload

from . import cache, quick_loading, tuning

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


def _announce() -> None:
    if announce:
        announce()


class Kernel:
    """A compiled entry point that releases the GIL.

    It has a variant for each type of its first argument, and for each choice of the arguments that are None.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._variants: dict[tuple[Any, ...], Any] = {}

    def __call__(self, *arguments: Any) -> Any:
        kind = (type(arguments[0]), *[argument is None for argument in arguments])
        if kind not in self._variants:
            with _one_at_a_time:
                if kind not in self._variants:  # another thread may have got there first
                    self._variants[kind] = self._compile(tuple(map(numba.typeof, arguments)))
        return self._variants[kind](*arguments)

    def _dispatcher(self, folder: Path | None) -> Any:
        """Numba takes the cache's place from a global setting, which is put back for other users of numba."""
        usual_folder = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(folder or "")
        try:
            return numba.njit(nogil=True, cache=folder is not None, **_OPTIONS)(self._function)
        finally:
            numba.config.CACHE_DIR = usual_folder

    def _load_or_compile(self, signature: tuple[Any, ...], folder: Path | None) -> Any:
        """`folder` is the cache, if one is to be used."""
        variant = self._dispatcher(folder)
        try:
            variant.compile(signature)
        except Exception:
            if not variant.signatures:  # otherwise it is compiled, and only saving it failed
                raise
        variant.disable_compile()
        return variant

    def _compile(self, signature: tuple[Any, ...]) -> Any:
        """Try ever plainer ways, since neither a change in numba nor a damaged cache must stop a fit.

        A fault in the kernel itself recurs in the last of them.
        """
        for option in tuning.llvm_options():
            llvmlite.binding.set_option("mxlogit", option)
        folder = cache.variant_folder(signature)
        with cache.locked():
            with contextlib.suppress(Exception), quick_loading.imports_put_off(_announce):
                return self._load_or_compile(signature, folder)
            with contextlib.suppress(Exception):
                return self._load_or_compile(signature, folder)
            return self._load_or_compile(signature, None)

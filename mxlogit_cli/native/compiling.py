"""The decorators that mark Python functions for compiling. Nothing is compiled until a kernel is called."""

import functools
import itertools
import threading
import typing
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from ..errors import InputError
from ..platform import clock
from . import bounds, cache, machine_code, shipped
from .arguments import Record, annotations_of, layout_of, packer
from .markers import Dispatched, Helper

announce: Callable[[], None] | None = None
"""Called when a kernel has to be compiled because the cache lacks it."""

WORKING_VERSIONS = ("numba>=0.61,<0.69", "llvmlite>=0.44,<0.51")
"""As in pyproject.toml. Translating leans on private parts of numba, so a later version has to be tried first."""

_one_at_a_time = threading.Lock()


def helper(function: Callable[..., Any]) -> Any:
    """Mark a function as compiled code that only kernels call."""
    return Helper(function, is_inlined=False)


def inlined(function: Callable[..., Any]) -> Any:
    """Mark a helper that is written into its caller, so that calling it costs nothing."""
    return Helper(function, is_inlined=True)


def dispatched(function: Callable[..., Any]) -> Any:
    """Mark a function whose first argument, a named tuple, picks its code at compile time.

    The code is the helper of the same name in the module that defines that named tuple.
    """
    return Dispatched(function.__name__)


class Variant(NamedTuple):
    """A kernel for one type of each argument."""

    name: str
    function: Callable[..., None]
    layout: Record

    def translated(self) -> bytes:
        """Translate the kernel with numba, and return its bitcode."""
        from .translation import translate

        return translate(self.function, self.layout)


def _installed(library: str) -> str:
    import importlib.metadata

    return next((f"{library} {one.version}" for one in importlib.metadata.distributions(name=library)), f"no {library}")


def _cannot_compile(variant: Variant, error: Exception) -> InputError:
    wanted = " ".join(f'"{requirement}"' for requirement in WORKING_VERSIONS)
    return InputError(
        f"{type(error).__name__}: {error}\nThe kernel {variant.name} could not be compiled with {_installed('numba')} "
        f"and {_installed('llvmlite')}. For the versions that are known to work, run `pip install {wanted}`."
    )


def _machine_code(variant: Variant) -> bytes:
    if code := cache.read(variant.name):
        return code
    with clock.compiling(), cache.locked():
        if code := cache.read(variant.name):  # another job has compiled it meanwhile
            return code
        if announce:
            announce()
        try:
            code = machine_code.compiled(shipped.read(variant.name) or variant.translated())
        except MemoryError:
            raise
        except Exception as error:
            raise _cannot_compile(variant, error) from error
        cache.write(variant.name, code)
    return code


def _loaded(variant: Variant) -> Callable[[tuple[Any, ...]], None]:
    run = machine_code.loaded(_machine_code(variant), variant.name)
    pack = packer(variant.layout, variant.function.__name__)
    return lambda arguments: run(pack(arguments))


class Kernel:
    """A compiled entry point that releases the GIL, and returns nothing.

    Its arguments are declared with the types of `arguments.py`. One that is declared as `Any`, or as a union, is open:
    the kernel has a variant for each type that it is given there.
    """

    def __init__(self, function: Callable[..., None]) -> None:
        self._function = function
        self._calls: dict[tuple[Any, ...], Callable[[tuple[Any, ...]], None]] = {}

    @functools.cached_property
    def _annotations(self) -> dict[str, Any]:
        return annotations_of(self._function)

    @functools.cached_property
    def _open_arguments(self) -> dict[int, str]:
        """The names of the arguments whose type is open, by position."""
        return {
            position: name
            for position, (name, annotation) in enumerate(self._annotations.items())
            if annotation is Any or type(None) in typing.get_args(annotation)
        }

    def _variant(self, open_types: Sequence[type]) -> Variant:
        annotations = self._annotations | dict(zip(self._open_arguments.values(), open_types, strict=True))
        layout = Record(tuple, {name: layout_of(annotation) for name, annotation in annotations.items()})
        module = self._function.__module__.rpartition(".")[2]
        kinds = (kind.__name__.removesuffix("Argument") for kind in open_types)  # a path on Windows must be short
        name = "-".join([module, self._function.__name__, *kinds])
        return Variant(f"{name}-checked" if bounds.are_checked() else name, self._function, layout)

    def variants(self, any_types: Sequence[type]) -> Iterator[Variant]:
        """Return every variant of the kernel, if `Any` stands for these types."""
        choices = [typing.get_args(self._annotations[name]) or any_types for name in self._open_arguments.values()]
        return map(self._variant, itertools.product(*choices))

    def __call__(self, *arguments: Any) -> None:
        open_types = tuple(type(arguments[position]) for position in self._open_arguments)
        key = (bounds.are_checked(), *open_types)
        if key not in self._calls:
            with _one_at_a_time:
                if key not in self._calls:  # another thread may have got there first
                    self._calls[key] = _loaded(self._variant(open_types))
        self._calls[key](arguments)

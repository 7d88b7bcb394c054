"""From a kernel's Python to LLVM bitcode, by numba. Importing this folder takes longer than a small fit."""

from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm

from .. import symbols
from ..arguments import Record
from ..machine_code import ENTRY, parsed, simplify
from . import bits, lanes  # noqa: F401 (they register the primitives)
from .helpers import dispatcher, own_settings
from .unpacking import WORDS, unpacker


def _with_one_entry(module: Any, entry_name: str) -> None:
    """Export only the entry function, so that LLVM may drop whatever it has inlined."""
    module.get_function(entry_name).name = ENTRY
    for symbol in (*module.functions, *module.global_variables):
        if symbol.name != ENTRY and not symbol.is_declaration:
            symbol.linkage = llvm.Linkage.internal


def _module_of(function: Callable[..., None], layout: Record) -> Any:
    kernel = dispatcher(function, is_inlined=True)
    unpack = unpacker(layout)

    def from_words(words: Any) -> None:
        kernel(*unpack(words))

    entry = dispatcher(from_words, is_inlined=False)
    entry.compile((WORDS,))
    module = parsed(llvm.parse_assembly, entry.inspect_llvm((WORDS,)))
    _with_one_entry(module, entry.overloads[(WORDS,)].fndesc.mangled_name)
    return module


def translate(function: Callable[..., None], layout: Record) -> bytes:
    """Return bitcode that calls the function with arguments of this layout."""
    with own_settings():
        module = _module_of(function, layout)
    simplify(module)
    declared = [symbol.name for symbol in (*module.functions, *module.global_variables) if symbol.is_declaration]
    if unknown := symbols.unknown(declared):
        raise TypeError(
            f"`{function.__name__}` uses {', '.join(unknown)}, which a run from the cache may not find. Write it with "
            "native/elementary.py, or bind it in native/symbols.py"
        )
    return module.as_bitcode()

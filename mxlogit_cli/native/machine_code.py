"""From LLVM bitcode to code for this processor, and from that to a function. It needs llvmlite, but not numba."""

import ctypes
import functools
import os
import weakref
from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm

from ..errors import InputError
from . import symbols

ENTRY = "kernel"
"""The name of the one function that a kernel's bitcode offers."""

# Numba's convention: it takes places for a result and for an exception, and then the words. It returns a status.
_SIGNATURE = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_char_p, ctypes.c_char_p, ctypes.c_char_p)
_RETURNED = (0, -2)  # with a value, and with None
_PLACES = ctypes.c_char * 8

_SPEED_LEVEL = 2  # level 3 takes longer, and the kernels run no faster
_FINISHING_LEVEL = 1  # enough to make vector code of the few plain loops

# What MXLOGIT_CPU may name, and the instructions that a processor needs for it.
_LEVELS = {"x86-64-v2": "sse4.2", "x86-64-v3": "avx2", "x86-64-v4": "avx512vl"}


def _host_features() -> str:
    try:
        return llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list them on every system
        return ""


@functools.cache
def processor() -> tuple[str, str]:
    """LLVM's name for the processor that code is made for, and its list of features."""
    features = _host_features()
    level = os.environ.get("MXLOGIT_CPU")
    if not level:
        return llvm.get_host_cpu_name(), features
    possible = [name for name, needed in _LEVELS.items() if f"+{needed}" in features.split(",")]
    if level not in possible:
        choices = f", or choose from {', '.join(possible)}" if possible else ""
        raise InputError(f"MXLOGIT_CPU: this processor cannot run code for `{level}`. Unset the variable{choices}.")
    return level, ""


def target_machine(name: str = "", features: str = "", triple: str = "") -> Any:
    """Return LLVM's code generator for a processor, by default a generic one, on a system, by default this one."""
    triple = triple or llvm.get_process_triple()
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm.Target.from_triple(triple).create_target_machine(
        cpu=name,
        features=features,
        opt=_SPEED_LEVEL,
        reloc="static" if triple.startswith("x86_64") else "default",  # these three are what LLVM's loader needs
        codemodel="jitdefault",
        jit=True,
    )


def _optimise(module: Any, machine: Any, level: int, vectorises: bool) -> None:
    options = llvm.create_pipeline_tuning_options(speed_level=level)
    options.loop_unrolling = False  # the loops are short and already vector code: it slows compiling and running
    options.slp_vectorization = False
    options.loop_vectorization = vectorises
    builder = llvm.create_pass_builder(machine, options)
    builder.getModulePassManager().run(module, builder)


def simplify(module: Any) -> None:
    """Do, in place, the bulk of the optimising, which is the same for any processor."""
    _optimise(module, target_machine(), _SPEED_LEVEL, vectorises=False)


def parsed(parse: Callable[[Any, Any], Any], code: bytes | str) -> Any:
    """Return the module that one of LLVM's parsers makes of some code, in a context of its own.

    A context frees its modules. If both were garbage in one cycle, as in a traceback, the context might go first, and
    freeing the module again would crash. So the context is held from outside for as long as the module lives.
    """
    context = llvm.create_context()
    module = parse(code, context)
    weakref.finalize(module, lambda: context)
    return module


def for_machine(bitcode: bytes, machine: Any) -> Any:
    """Return the module in some simplified bitcode, made ready for a target machine, whichever system translated it.

    That is sound between 64-bit, little-endian systems. They lay out a kernel's types alike, and its bitcode has no
    calling convention or operation of any one of them; see symbols.py.
    """
    module = parsed(llvm.parse_bitcode, bitcode)
    module.triple = machine.triple
    module.data_layout = str(machine.target_data)
    _optimise(module, machine, _FINISHING_LEVEL, vectorises=True)
    return module


def compiled(bitcode: bytes) -> bytes:
    """Return an object file for this processor, from bitcode that has been simplified."""
    machine = target_machine(*processor())
    return machine.emit_object(for_machine(bitcode, machine))


def _engine() -> Any:
    """Return a loader that knows the address of every function that a kernel may call."""
    declarations = llvm.parse_assembly("\n".join(f"declare void @{name}()" for name in symbols.addresses()))
    engine = llvm.create_mcjit_compiler(declarations, target_machine())
    for name, address in symbols.addresses().items():
        engine.add_global_mapping(declarations.get_function(name), address)
    return engine


def loaded(object_file: bytes, name: str) -> Callable[[bytes], None]:
    """Load an object file, and return its kernel as a function of the packed arguments."""
    engine = _engine()
    engine.add_object_file(llvm.ObjectFileRef.from_data(object_file))
    engine.finalize_object()
    address = engine.get_function_address(ENTRY)
    assert address, "the object file has no kernel"
    function: Any = _SIGNATURE(address)
    function.engine = engine  # which owns the memory that the code is in

    def run(words: bytes) -> None:
        status = function(_PLACES(), _PLACES(), words)
        if status not in _RETURNED:
            raise IndexError(f"the kernel {name} reached outside an array")  # a kernel raises nothing else

    return run

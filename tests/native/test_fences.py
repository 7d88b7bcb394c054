"""What keeps compiled code safe: its symbols, its bounds, the versions of its tools, and the systems that it serves."""

import ctypes
import math
import re
import sys
import tomllib

import llvmlite.binding as llvm
import numpy as np
import pytest
from support import ROOT

from mxlogit_cli.errors import InputError
from mxlogit_cli.model.translate_all import all_variants
from mxlogit_cli.native import buffers, lanes, machine_code, shipped, symbols
from mxlogit_cli.native.arguments import Floats1, Floats2
from mxlogit_cli.native.compiling import Kernel, helper
from mxlogit_cli.platform import clock


def exponentiate(x: Floats1):
    x[0] = math.exp(x[0])


def take_gamma(x: Floats1):
    x[0] = math.gamma(x[0])


def take_sine(x: Floats1):
    x[0] = math.sin(x[0])


def exponential_of(value):
    Kernel(exponentiate)(x := np.array([value]))
    return x[0]


def test_a_kernel_calls_the_function_that_is_bound_and_no_other_of_that_name(own_cache, monkeypatch):
    assert exponential_of(2.0) == pytest.approx(math.e**2)
    negate = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)(lambda x: -x)
    bound = symbols.addresses() | {"exp": ctypes.cast(negate, ctypes.c_void_p).value}
    monkeypatch.setattr(symbols, "addresses", lambda: bound)
    assert exponential_of(2.0) == -2.0  # from the cache


@pytest.mark.parametrize(("function", "symbol"), [(take_gamma, "numba_gamma"), (take_sine, "llvm.sin")])
def test_an_unknown_symbol_is_refused_when_it_is_translated(function, symbol, own_cache):
    with pytest.raises(InputError, match=f"`{function.__name__}` uses {symbol}.*native/symbols.py"):
        Kernel(function)(np.ones(1))
    assert not list(own_cache.glob(f"*{function.__name__}*"))


def test_the_users_settings_of_numba_are_set_aside_and_then_restored(own_cache, monkeypatch):
    import numba

    monkeypatch.setattr(numba.config, "DISABLE_JIT", True)

    def double(x: Floats1):
        x[0] *= 2

    Kernel(double)(x := np.ones(1))
    assert x[0] == 2 and numba.config.DISABLE_JIT


def test_a_failure_to_translate_names_the_versions_that_work(own_cache, monkeypatch):
    monkeypatch.setitem(sys.modules, "mxlogit_cli.native.translation", None)
    with pytest.raises(InputError, match=r"with numba 0\.\d+.* and llvmlite 0\.\d+") as raised:
        exponential_of(1.0)
    required = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    bounded = [one for one in required if one.startswith(("numba", "llvmlite"))]
    assert len(bounded) == 2 and all("<" in one and f'"{one}"' in str(raised.value) for one in bounded)


def test_the_clock_of_a_fit_stands_still_while_a_kernel_is_compiled(own_cache, monkeypatch):
    now = [100.0]
    compiled = machine_code.compiled

    def slowly(bitcode):
        now[0] += 30
        assert clock.now() == 100
        return compiled(bitcode)

    monkeypatch.setattr(clock.time, "perf_counter", lambda: now[0])
    monkeypatch.setattr(clock, "_stopped_seconds", 0.0)
    monkeypatch.setattr(machine_code, "compiled", slowly)
    exponential_of(1.0)
    now[0] += 2
    assert (clock.now(), clock.compiling_seconds()) == (102, 30)


@helper
def element(matrix, row, column):
    return matrix[row, column]


def reach(matrix: Floats2, way: int, row: int, column: int, out: Floats1):
    if way == 0:
        out[0] = element(matrix, row, column)
    elif way == 1:
        out[0] = lanes.total(lanes.get(matrix, row))
    else:
        out[0] = lanes.total(lanes.load(matrix, row, column))


@pytest.mark.slow
def test_the_debug_mode_refuses_each_way_of_reaching_outside_an_array(own_cache, monkeypatch):
    kernel = Kernel(reach)
    wide = np.ones((9, 2 * buffers.WIDTH))[:3]  # the rows that follow are there, so reading them does no harm
    narrow = np.ones((9, buffers.WIDTH))[:3]
    inside = [(wide, 0, 2, 2 * buffers.WIDTH - 1), (narrow, 1, 2, 0), (wide, 2, 2, buffers.WIDTH)]
    outside = [(wide, 0, 3, 0), (narrow, 1, 3, 0), (wide, 1, 0, 0), (wide, 2, 3, 0), (wide, 2, 1, buffers.WIDTH + 1)]
    monkeypatch.delenv("MXLOGIT_CHECK_BOUNDS", raising=False)
    for arguments in inside + outside:
        kernel(*arguments, np.zeros(1))
    monkeypatch.setenv("MXLOGIT_CHECK_BOUNDS", "1")
    for arguments in inside:
        kernel(*arguments, np.zeros(1))
    for arguments in outside:
        with pytest.raises(IndexError, match="reach-checked reached outside an array"):
            kernel(*arguments, np.zeros(1))


SYSTEMS = {
    "arm64-apple-macosx11.0": ("darwin", "apple-m1"),
    "x86_64-apple-macosx10.15": ("darwin", "x86-64"),
    "x86_64-pc-windows-msvc": ("win32", "x86-64"),
}
# Between them these call all that any kernel does, and have the largest frames.
TRIED = (
    "integrate-integrate-Probit-DrawnCurves-NoneType",
    "by_person-hessians",
    "points-evaluate-Nested",
)


@pytest.mark.slow
@pytest.mark.parametrize("triple", SYSTEMS)
def test_code_for_another_system_calls_only_what_is_bound_there(triple):
    """It is compiled and not run, which is all that can be done for a Mac."""
    system, processor = SYSTEMS[triple]
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    machine = machine_code.target_machine(processor, triple=triple)
    called = set()
    for name in TRIED:
        bitcode = shipped.read(name) or all_variants()[name].translated()
        assembly = machine.emit_assembly(machine_code.for_machine(bitcode, machine))
        instructions = "\n".join(re.findall(r"^\t[a-z].*", assembly, re.MULTILINE))
        mentioned = re.findall(r"\b_[\w.]+" if system == "darwin" else r"\$([A-Za-z_][\w.@]*)", instructions)
        called |= {one for one in mentioned if f"\n{one}:" not in assembly}  # a label is its own
    bound = {"_" * (system == "darwin") + one for functions in symbols.libraries(system).values() for one in functions}
    assert called and called <= bound


def test_no_name_of_the_shipped_bitcode_is_too_long_for_windows():
    """The Microsoft Store's Python takes 134 of the 259 characters that a path may have, and then the user's name."""
    folder = shipped.folder_to_write().relative_to(shipped.FOLDER.parents[2])
    assert max(len(str(folder / name)) for name in all_variants()) <= 100

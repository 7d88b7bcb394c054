"""The lifetime of LLVM's modules."""

import gc
import weakref

import llvmlite.binding as llvm

from mxlogit_cli.native.machine_code import parsed


def test_a_module_in_a_cycle_is_freed_before_its_context(monkeypatch):
    gc.collect()
    freed = []
    module = parsed(llvm.parse_assembly, "declare void @kernel()")
    context = weakref.ref(module._context)
    # Nothing is really freed, so that the wrong order fails this test and does not crash it.
    monkeypatch.setattr(type(module), "_dispose", lambda self: freed.append("module"))
    monkeypatch.setattr(type(context()), "_dispose", lambda self: freed.append("context"))
    cycle = [module]
    cycle.append(cycle)
    del module, cycle
    gc.collect()
    assert freed == ["module", "context"]
    assert context() is None

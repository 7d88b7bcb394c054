"""Whether LLVM may be tuned for the kernels. This module imports nothing heavy.

An LLVM option holds for the whole process and cannot be taken back, so it would change how other people's numba code
compiles. The command tunes its own processes, and the Python interface never does. Results are the same either way.
"""

# The kernels' loops are short and already vector code: unrolling them slows both compiling and running.
_LLVM_OPTIONS = ("-unroll-runtime=false",)

_is_allowed = False


def allow() -> None:
    """Declare that this process is mxlogit's own."""
    global _is_allowed
    _is_allowed = True


def llvm_options() -> tuple[str, ...]:
    """The options that kernels are compiled with in this process."""
    return _LLVM_OPTIONS if _is_allowed else ()

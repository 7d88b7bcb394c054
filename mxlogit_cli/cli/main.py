"""The entry point: it turns every way of ending into an exit status."""

import gc
import os
import sys
import traceback
from collections.abc import Sequence

from ..errors import InputError
from ..output.terminal import tell
from ..platform import allocator
from ..runs import signals
from . import streams
from .exit_status import ExitStatus, after_signal

_BLAS_THREAD_VARIABLES = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
# New objects between collections. It is far above Python's default, since imports make many objects and little garbage.
_GARBAGE_THRESHOLD = 500_000


def _explain_interruption(signal_number: int, error: BaseException) -> None:
    if signal_number == signals.TIME_LIMIT:
        message = "Stopped at --max-time."
    else:
        message = f"Interrupted by signal {signal_number}."
    advice = getattr(error, "advice", "")
    tell(f"{message} {advice}".strip())


def _explain_failure(error: BaseException) -> int:
    """Tell the user about the error that is being handled, and give the exit status for it."""
    # The signal is asked for, and not the error's type, because a library may have turned it into another error.
    signal_number = signals.received()
    if signal_number:
        signals.ignore_further()
        _explain_interruption(signal_number, error)
        return after_signal(signal_number)
    if isinstance(error, InputError):
        tell(str(error))
        return ExitStatus.BAD_INPUT
    if isinstance(error, MemoryError):
        tell(
            "There is not enough memory for this. "
            "`mxlogit check` shows what is needed; use fewer draws, classes or points."
        )
        return ExitStatus.BAD_INPUT
    tell(
        f"{traceback.format_exc()}\nInternal error. This is a fault in mxlogit; please report it with the lines above."
    )
    return ExitStatus.INTERNAL_ERROR


def run(arguments: Sequence[str]) -> int:
    """Run one command in this process, and give its exit status."""
    try:
        from .app import app  # inside the `try`, so that a signal during the imports is handled like any other

        app(args=list(arguments), prog_name="mxlogit")
    except SystemExit as ending:
        return ending.code if isinstance(ending.code, int) else ExitStatus.DONE
    except (Exception, signals.Interrupted) as error:
        return _explain_failure(error)
    return ExitStatus.DONE


def _set_up_process() -> None:
    """Make the settings that suit a process of our own, and that `run` must not impose on its caller."""
    for name in _BLAS_THREAD_VARIABLES:
        os.environ[name] = "1"  # before numpy starts a pool that would sit idle
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")  # its own keeps a gigabyte of a large table
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")  # looking for them reads every installed package's record
    allocator.keep_freed_memory()
    gc.set_threshold(_GARBAGE_THRESHOLD)
    signals.listen()


def _status_after_flushing(output: streams.GuardedStream, status: int) -> int:
    """Return the final status. Output that was lost is a failure, unless its reader left, as `head` does."""
    output.flush()
    if not output.failure or output.has_lost_its_reader:
        return status
    tell(
        f"standard output: cannot write: {output.failure.strerror}. "
        "The command's files are unaffected. Send the output to another place."
    )
    return status if status >= ExitStatus.INTERNAL_ERROR else ExitStatus.BAD_INPUT


def _end_process(status: int) -> None:
    if "distributed" in sys.modules:
        sys.exit(status)  # Dask cleans up in exit handlers, which have to run
    os._exit(status)  # all is written, and taking the libraries apart would add a fifth of a second


def main() -> None:
    """The `mxlogit` command. It never returns."""
    output = streams.guard()
    _set_up_process()
    status = run(sys.argv[1:])
    signals.ignore_further()
    _end_process(_status_after_flushing(output, status))

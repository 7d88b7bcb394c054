"""The entry point: it turns every way of ending into an exit status."""

import contextlib
import gc
import os
import sys
import traceback
from collections.abc import Sequence

from ..errors import InputError
from ..output.terminal import tell
from ..runs import signals

BAD_INPUT, NOT_CONVERGED, INTERNAL_ERROR = 2, 3, 70


def run(arguments: Sequence[str]) -> int:
    try:
        from .app import app

        app(args=list(arguments), prog_name="mxlogit")
    except SystemExit as ending:
        return ending.code if isinstance(ending.code, int) else 0
    except (Exception, signals.Interrupted) as error:
        if number := signals.received():  # a library may have turned the interruption into another error
            signals.ignore_further()
            why = "Stopped at --max-time." if number == signals.TIME_LIMIT else f"Interrupted by signal {number}."
            tell(f"{why} {getattr(error, 'advice', '')}".strip())
            return 128 + number
        if isinstance(error, InputError):
            tell(str(error))
            return BAD_INPUT
        if isinstance(error, MemoryError):
            tell(
                "There is not enough memory for this. `mxlogit check` shows what is needed; use fewer draws, classes "
                "or points."
            )
            return BAD_INPUT
        tell(
            f"{traceback.format_exc()}\nInternal error. This is a fault in mxlogit; please report it with the lines "
            "above."
        )
        return INTERNAL_ERROR
    return 0


def main() -> None:
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ[name] = "1"  # before numpy starts a pool that would sit idle
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    gc.set_threshold(50_000)  # imports make many objects and little garbage
    signals.listen()
    status = run(sys.argv[1:])
    signals.ignore_further()
    with contextlib.suppress(OSError):
        sys.stdout.flush()
    if "distributed" in sys.modules:
        sys.exit(status)
    os._exit(status)  # all is written, and taking numba apart would add a fifth of a second

"""Signals and the time limit, as an exception that a run can catch to save itself."""

import contextlib
import signal
import threading
from collections.abc import Iterator


class Interrupted(BaseException):
    def __init__(self, number: int) -> None:
        self.number, self.advice = number, ""


TIME_LIMIT = 14  # SIGALRM
_received: int | None = None
_deferring = 0
_unwinding = False


def _handle(number: int, frame: object) -> None:
    global _received
    _received = _received or number
    if not _deferring and not _unwinding:
        raise Interrupted(_received)


def listen() -> None:
    for name in ("SIGINT", "SIGTERM", "SIGUSR1"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), _handle)


def limit_time(seconds: float) -> None:
    if hasattr(signal, "setitimer"):
        signal.signal(signal.SIGALRM, _handle)
        signal.setitimer(signal.ITIMER_REAL, seconds)
    else:
        timer = threading.Timer(seconds, lambda: globals().update(_received=TIME_LIMIT))
        timer.daemon = True
        timer.start()


def received() -> int | None:
    return _received


def ignore_further() -> None:
    """A run that is saving itself, or has finished, must not be stopped halfway."""
    global _unwinding
    _unwinding = True


@contextlib.contextmanager
def deferred() -> Iterator[None]:
    """Put off an interruption until the block ends. It also catches up on one that a library swallowed."""
    global _deferring
    _deferring += 1
    try:
        yield
    finally:
        _deferring -= 1
    if _received and not _deferring and not _unwinding:
        raise Interrupted(_received)

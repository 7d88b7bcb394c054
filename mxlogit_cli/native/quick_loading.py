"""Loading a cached kernel without waiting for numba's imports. This leans on parts of numba that are private."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any


@contextlib.contextmanager
def imports_put_off(on_compiling: Callable[[], None]) -> Iterator[None]:
    """Numba imports all its implementations before it looks in the cache, which takes longer than a small fit.

    A cached kernel needs none of them. So numba's `refresh`, which does the importing, is masked until compiling
    really starts. If numba has changed these parts, this or the compiling within it may raise any error.
    """
    from numba.core import event
    from numba.core.registry import cpu_target

    context = cpu_target.target_context

    def unmask() -> None:
        vars(context).pop("refresh", None)

    class Listener(event.Listener):
        def on_start(self, event: Any) -> None:
            unmask()
            on_compiling()

        def on_end(self, event: Any) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        vars(context)["refresh"] = lambda: None
        try:
            yield
        finally:
            unmask()

"""Having the C library keep the memory of freed arrays, so that the system need not clear it for the next ones."""

import ctypes
import sys

# By glibc's numbers for them in `mallopt`. Dask's workers are started with settings under which a fit spends a third
# of its time on page faults.
_SETTINGS = {
    -1: 256 << 20,  # M_TRIM_THRESHOLD: the free bytes that are kept
    -2: 64 << 20,  # M_TOP_PAD: the same for the heaps of threads
    -3: 32 << 20,  # M_MMAP_THRESHOLD: larger arrays are still given back at once
}


def keep_freed_memory() -> None:
    """Make the setting for the rest of this process. It does nothing but under glibc."""
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        for number, value in _SETTINGS.items():
            mallopt(number, value)

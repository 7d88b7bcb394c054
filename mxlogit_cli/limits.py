"""Sizes past which a request is refused. They are listed in docs/spec.md."""

import contextlib
import math
import os
from pathlib import Path

SPEC_BYTES = 1_000_000
SPEC_VALUES = 200_000  # with YAML aliases expanded
NESTING = 60  # of YAML, and of an expression
EXPRESSION_SIZE = 50_000  # names, numbers and operators, with variables written out
TERMS = 5_000
TERM_DEGREE = 8
PARAMETERS = 5_000
RANDOM_COEFFICIENTS = 64
PROBIT_ALTERNATIVES = 20
CATEGORY_LEVELS = 1_000
DRAWS = 1_048_576
CLASSES = 200
GRID_POINTS = 50_000_000
REPETITIONS = 100_000  # starts, or bootstrap replicates
SWEEP_VALUES = 1_000


def usable_memory() -> float:
    """Bytes that one array may take: half of what the machine or the job's control group has."""
    memory = math.inf
    with contextlib.suppress(AttributeError, ValueError, OSError):
        memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    with contextlib.suppress(OSError, ValueError):
        memory = min(memory, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return memory / 2

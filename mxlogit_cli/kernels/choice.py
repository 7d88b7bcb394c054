"""What every choice kernel provides. The kernel's type picks its code at compile time."""

from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload

from . import logit, nested, probit
from .compiling import OPTIONS, inlined
from .lanes import Lanes, get, put, splat

ChoiceKernel = logit.Logit | nested.Nested | probit.Probit
_MODULES = {logit.Logit: logit, nested.Nested: nested, probit.Probit: probit}


class Panel(NamedTuple):
    person_start: np.ndarray  # [people + 1] into situations
    row_start: np.ndarray  # [situations + 1] into rows
    x: np.ndarray  # [rows, terms]


def log_likelihood(
    kernel: Any,
    row_start: np.ndarray,
    first: int,
    last: int,
    at: int,
    utility: np.ndarray,
    gradient: np.ndarray,
    work: np.ndarray,
) -> Lanes:
    """The log-probability of the choices in situations first to last, for the draws from `at`.

    utility [rows, WIDTH] holds the utilities of the alternatives not chosen, less that of the chosen one; it is
    overwritten with the result's derivatives in them. Those in the kernel's own parameters are added to
    gradient [parameters, WIDTH].
    """
    raise TypeError("only compiled code can call this")


def probabilities(kernel: Any, situation: int, origin: int, at: int, utility: np.ndarray, work: np.ndarray) -> Lanes:
    """Overwrite one situation's utility[alternatives, WIDTH] with probabilities, and return its log-sum.

    `origin` is the situation's first row in the data.
    """
    raise TypeError("only compiled code can call this")


def _dispatch(function: Any) -> None:
    def select(kernel: Any, *arguments: Any) -> Any:
        return getattr(_MODULES[kernel.instance_class], function.__name__).py_func

    overload(function, jit_options={**OPTIONS, "no_cpython_wrapper": True}, strict=False)(select)


_dispatch(log_likelihood)
_dispatch(probabilities)


@inlined
def multiply(x: np.ndarray, skip: int, terms: np.ndarray, base: np.ndarray, out: np.ndarray) -> None:
    """out[rows, WIDTH] = base[rows] + x[rows, skip:] @ terms[:, WIDTH], three rows at a time to hide latency."""
    last = len(x) - 1
    for a in range(0, len(x), 3):
        b, c = min(a + 1, last), min(a + 2, last)
        for_a, for_b, for_c = splat(base[a]), splat(base[b]), splat(base[c])
        for m in range(len(terms)):
            term, column = get(terms, m), np.uint64(skip + m)
            for_a += term * x[np.uint64(a), column]
            for_b += term * x[np.uint64(b), column]
            for_c += term * x[np.uint64(c), column]
        put(out, a, for_a)
        put(out, b, for_b)
        put(out, c, for_c)


@inlined
def term_slopes(x: np.ndarray, skip: int, slope: np.ndarray, by_term: np.ndarray) -> None:
    """by_term[:, WIDTH] = x[rows, skip:].T @ slope[rows, WIDTH], three terms at a time."""
    last = len(by_term) - 1
    for a in range(0, len(by_term), 3):
        b, c = min(a + 1, last), min(a + 2, last)
        for_a, for_b, for_c = splat(0.0), splat(0.0), splat(0.0)
        for row in range(len(x)):
            value = get(slope, row)
            for_a += value * x[np.uint64(row), np.uint64(skip + a)]
            for_b += value * x[np.uint64(row), np.uint64(skip + b)]
            for_c += value * x[np.uint64(row), np.uint64(skip + c)]
        put(by_term, a, for_a)
        put(by_term, b, for_b)
        put(by_term, c, for_c)

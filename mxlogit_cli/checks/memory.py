"""How much memory a fit will take, worked out before it begins."""

from collections.abc import Iterator

from .. import limits
from ..engines import engine_of
from ..errors import Problem
from ..model.model import Model
from ..native.buffers import DOUBLE_BYTES
from ..platform import spilling

_LIBRARY_BYTES = 2.5e8  # Python, the libraries and the compiled code
_BYTES_PER_ROW = 26  # of the choices and the design, besides their columns
_COPIES_OF_SCORES = 9  # the fit's, the check's four sets and their pool, and three for the Hessian
_GATHERED_SCORES = 4  # the Hessian's and their errors, as they arrive and once they are joined
# Matrices of D by D, for each person and class: the proposal and its movement, and more while the draws are placed.
_KEPT_MATRICES = 3
_MOST_MATRICES = 8
_USUAL_COUNT = 1024  # of draws, where the count will be chosen during the fit
# `limits.usable_memory` is half of what there is, and a fit may have four fifths.
_MOST_OF_USABLE = 1.6
_TOTAL_PER_USABLE = 2


def memory_needed(model: Model) -> float:
    """Return roughly how many bytes a fit of the model will take."""
    spec = model.spec
    parameters = model.parameters
    people = model.data.people
    dimensions = len(parameters.random)
    count = spec.draws.count or _USUAL_COUNT
    matrix = parameters.classes * dimensions**2
    per_person = max(_COPIES_OF_SCORES * len(parameters) + _KEPT_MATRICES * matrix, _MOST_MATRICES * matrix)
    if not model.data.is_here:  # this process has only the proposals and the last scores
        return _LIBRARY_BYTES + DOUBLE_BYTES * people * (_GATHERED_SCORES * len(parameters) + _KEPT_MATRICES * matrix)
    rows = model.extent.rows
    columns = DOUBLE_BYTES * rows * model.utility.term_count
    columns += 0 if spilling.is_large(model.data.x) else model.data.x.nbytes
    needed = _LIBRARY_BYTES + columns + _BYTES_PER_ROW * model.data.cells + DOUBLE_BYTES * people * per_person
    if model.data.curves:  # each class has a tangent of its own
        needed += DOUBLE_BYTES * rows * model.utility.tangent_count * (parameters.classes + 1)
    if model.is_simulated:
        needed += min(DOUBLE_BYTES * people * count * (dimensions + 1), spec.draws.memory_mb * 1e6)
    return needed + engine_of(spec).extra_bytes(model, count)


def memory_problems(model: Model) -> Iterator[Problem]:
    needed = memory_needed(model)
    if needed <= _MOST_OF_USABLE * limits.usable_memory():
        return
    what, advice = engine_of(model.spec).memory_advice(model)
    total = _TOTAL_PER_USABLE * limits.usable_memory()
    message = (
        f"{what} needs {needed / 1e9:,.1f} GB of memory, and there are {total / 1e9:,.1f} GB, of which a fit may "
        f"take {_MOST_OF_USABLE / _TOTAL_PER_USABLE:.0%}. {advice}"
    )
    yield Problem(("coefficients",), message)

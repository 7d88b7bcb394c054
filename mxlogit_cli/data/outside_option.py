"""The utility of an outside option under one expression for all: just the terms that single it out by its label."""

from ..spec.algebra import contains, substitute, subtrees
from ..spec.expression import Apply, Name, Node
from ..spec.schema import Spec
from ..spec.terms import TermSum
from ..tables.cells import as_text
from ..tables.spelling import fold


def _comparisons(spec: Spec, terms: TermSum) -> list[Apply]:
    """Those of the column of alternatives with the outside option's label or code, such as `alt == "none"`."""
    label = spec.data.outside or ""
    spellings = {fold(label), fold((spec.alternatives or {}).get(label, label))}
    found = []
    for part in (part for column in terms.values() for part in subtrees(column)):
        match part:
            case Apply("==" | "!=", (Name(name), str() | float() as value) | (str() | float() as value, Name(name))):
                if fold(name) == fold(spec.data.alternative or "") and fold(as_text(value)) in spellings:
                    found.append(part)
    return found


def decided_for(spec: Spec, terms: TermSum, label: str) -> TermSum:
    """One alternative's terms. The outside option has no row, so what is asked about its label is answered here."""
    is_outside = label == spec.data.outside
    comparisons = _comparisons(spec, terms)
    if is_outside:
        marks: list[Node] = [Apply("==", (label, label)), *(part for part in comparisons if part.operator == "==")]
        terms = {term: column for term, column in terms.items() if contains(column, marks)}
    truths: dict[Node, Node] = {part: float((part.operator == "==") == is_outside) for part in comparisons}
    return {term: substitute(column, truths) for term, column in terms.items()}

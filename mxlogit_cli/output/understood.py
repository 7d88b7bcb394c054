"""What `check` shows: the data and the model as they were understood."""

import numpy as np

from ..engines.requirements import memory_needed
from ..errors import counted
from ..model.grid_points import Grid
from ..runs.study import Study
from ..spec.algebra import times
from ..spec.expression import Name, combine, show
from .content import Sheet, facts, sheet


def sheets(study: Study) -> list[Sheet]:
    model, about = study.model, study.about_data
    spec, data, parameters = model.spec, model.data, model.parameters
    sizes, per_person = np.diff(data.row_start), np.diff(data.person_start)

    def span(counts: np.ndarray) -> str:
        return f"{counts.min()}" if counts.min() == counts.max() else f"{counts.min()} to {counts.max()}"

    read = {
        "File": f"{about['name']}, {about['rows']:,} rows, {'long' if spec.data.situation else 'wide'} layout",
        "Detected": "; ".join(about["detected"]),
        "People": f"{data.people:,}",
        "Situations": f"{data.situations:,} ({span(per_person)} per person, with {span(sizes)} alternatives)",
        "Held out": f"{study.held_out.situations:,} situations" if study.held_out else "",
        "Dropped": "; ".join(counted(count, reason) for reason, count in about["dropped"].items()) or "nothing",
    } | {f"Category {name}": f"{', '.join(c.levels or ())} (base {c.base})" for name, c in spec.categories.items()}
    offered, chosen = (
        np.bincount(alts, minlength=len(data.alternatives)) for alts in (data.alt, data.alt[data.chosen])
    )
    shares = {
        "alternative": data.alternatives,
        "available": offered,
        "chosen": chosen,
        "share": chosen / data.situations,
    }
    written = [
        show(combine("+", [times(*map(Name, term), node) for term, node in utility.items()] or [0.0]))
        for utility in model.formulas.utilities
    ]
    labels = data.alternatives if len(written) > 1 else ["every alternative"]
    states = [
        f"held at {parameters.held_values[k]:g}" if parameters.held[k] else "derived" if p.derived else "estimated"
        for k, p in enumerate(parameters.table)
    ]
    kinds = [parameters.coefficients[p.coefficient].distribution if p.coefficient else p.role for p in parameters.table]
    fitting = {
        "Algorithm": f"{spec.algorithm.name}, {spec.algorithm.starts} start(s)",
        "Kernel": spec.kernel.type,
        "Draws": f"{spec.draws.type}, {spec.draws.count or 'as many as needed'}"
        if spec.is_simulated
        else "none needed",
        "Grid": f"{Grid(model).size:,} points" if spec.is_grid else "",
        "Standard errors": str(spec.standard_errors.type),
        "Memory": f"about {memory_needed(model) / 1e6:,.0f} MB",
    }
    return [
        facts("Data", read),
        sheet("Choice shares", shares, 3),
        facts("Utilities", dict(zip(labels, written, strict=True))),
        sheet("Parameters", {"parameter": parameters.names, "kind": kinds, "status": states}),
        facts("Fit", fitting),
    ]

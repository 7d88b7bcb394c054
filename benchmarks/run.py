"""Run the benchmarks, or those named, and write their tables between the markers in docs/.

A benchmark is a function that gives Markdown. Its name is also its name on the command line and in its marker.
"""

import platform
import re
import sys
import textwrap
from importlib.metadata import version
from pathlib import Path

from measures import (
    against_commit,
    against_peers,
    analyses,
    bayes,
    behaviour,
    everyday,
    honesty,
    hybrids,
    local_maxima,
    many_coefficients,
    nonlinear,
    papers,
    scale,
    speed,
    workers,
)
from tools.harness import REPOSITORY
from tools.in_process import available_cores, has_avx512, translate_kernels

_CPU_INFO = Path("/proc/cpuinfo")  # only Linux has it
_LIBRARIES = ("mxlogit-cli", "numpy", "scipy", "numba", "pyarrow")
_LINE_WIDTH = 120  # that of the docs
_START_MARKER = "<!-- benchmark: {name} -->\n"
_END_MARKER = "<!-- end -->"


def _processor() -> str:
    cpu_info = _CPU_INFO.read_text() if _CPU_INFO.exists() else ""
    model_name = re.search(r"model name\s*: (.*)", cpu_info)
    description = model_name[1] if model_name else platform.processor()
    if has_avx512():
        description += " with AVX-512"
    return description


def machine() -> str:
    """The hardware and the versions that the figures were measured with."""
    hardware = f"{available_cores()} cores of {_processor()}"
    libraries = ", ".join(f"{name} {version(name)}" for name in _LIBRARIES)
    sentence = f"{hardware}; {platform.system()}; Python {platform.python_version()}; {libraries}."
    return textwrap.fill(sentence, _LINE_WIDTH)


BENCHMARKS = [
    machine,
    against_peers.equal_draws,
    against_peers.to_the_maximum,
    against_peers.latent_class,
    against_commit.against_release,
    against_commit.long_jobs,
    speed.start_up,
    speed.kernel,
    speed.engines,
    speed.commands,
    speed.large_file,
    speed.bootstrap,
    nonlinear.curves,
    hybrids.hybrids,
    behaviour.behaviour,
    bayes.hierarchical_bayes,
    analyses.many_levels,
    scale.scale,
    workers.shared_fit,
    workers.worker_memory,
    workers.worker_traffic,
    many_coefficients.many_coefficients,
    honesty.draws,
    honesty.seeds,
    local_maxima.missed_maxima,
    everyday.everyday,
    analyses.analysis_accuracy,
    honesty.coverage,
    honesty.lognormal_coverage,
    behaviour.mixing_test,
    papers.train,
    papers.james,
    papers.capping,
    papers.thirty_classes,
]


def _write_into_docs(name: str, text: str) -> None:
    """Replace what stands between this benchmark's markers, on every page that has them."""
    for page in (REPOSITORY / "docs").rglob("*.md"):
        before, start_marker, after = page.read_text().partition(_START_MARKER.format(name=name))
        if start_marker:
            from_end_marker = after[after.index(_END_MARKER) :]
            page.write_text(f"{before}{start_marker}{text}\n{from_end_marker}")


def main(names: list[str]) -> None:
    benchmarks = {benchmark.__name__: benchmark for benchmark in BENCHMARKS}
    if any(name not in benchmarks for name in names):
        sys.exit(f"The benchmarks are: {' '.join(benchmarks)}")
    translate_kernels()
    for name in names or benchmarks:
        print(f"\n{name}", flush=True)
        text = benchmarks[name]()
        print(text, flush=True)
        _write_into_docs(name, text)


if __name__ == "__main__":
    main(sys.argv[1:])

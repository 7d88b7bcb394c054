"""Run the benchmarks, or those named, and write their tables between the markers in docs/."""

import platform
import re
import sys
from importlib.metadata import version
from pathlib import Path

import against_peers
import honesty
import papers
import scale
import speed
from harness import HERE

from mxlogit_cli.kernels.threads import available_cores


def machine() -> str:
    info = Path("/proc/cpuinfo").read_text() if Path("/proc/cpuinfo").exists() else ""
    name = (re.search(r"model name\s*: (.*)", info) or [0, platform.processor()])[1] + " with AVX-512" * (
        "avx512f" in info
    )
    libraries = ", ".join(f"{name} {version(name)}" for name in ("mxlogit-cli", "numpy", "scipy", "numba", "pyarrow"))
    return f"{available_cores()} cores of {name}; {platform.system()}; Python {platform.python_version()}; {libraries}."


BENCHMARKS = [
    machine,
    against_peers.equal_draws,
    against_peers.to_the_maximum,
    against_peers.latent_class,
    speed.kernel,
    speed.engines,
    speed.commands,
    speed.large_file,
    speed.bootstrap,
    scale.scale,
    honesty.draws,
    honesty.seeds,
    honesty.coverage,
    papers.train,
    papers.james,
    papers.capping,
    papers.thirty_classes,
]


def main(names: list[str]) -> None:
    known = {benchmark.__name__: benchmark for benchmark in BENCHMARKS}
    if set(names) - set(known):
        sys.exit(f"The benchmarks are: {' '.join(known)}")
    for name in names or known:
        print(f"\n{name}", flush=True)
        print(text := known[name](), flush=True)
        for page in (HERE.parent / "docs").glob("*.md"):
            before, marker, rest = page.read_text().partition(f"<!-- benchmark: {name} -->\n")
            if marker:
                page.write_text(f"{before}{marker}{text}\n{rest[rest.index('<!-- end -->') :]}")


if __name__ == "__main__":
    main(sys.argv[1:])

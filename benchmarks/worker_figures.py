"""Runs a command that has `--workers`, and then prints what was sent to them and each process's peak of memory."""

import json
import os
import resource
import sys

_SETTINGS = {"OPENBLAS_NUM_THREADS": "1", "ARROW_DEFAULT_MEMORY_POOL": "system"}  # as the command makes them


def main() -> None:
    os.environ.update(_SETTINGS)
    from tools import in_process  # only now, and not in the workers, who import this file

    with in_process.calls_to_workers() as calls:
        in_process.run_command(sys.argv[1:])
    peaks = [resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)]
    print(json.dumps({"calls": calls, "peaks": peaks}))


if __name__ == "__main__":
    main()

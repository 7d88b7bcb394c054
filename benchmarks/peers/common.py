"""What the peers' scripts share.

Each script runs in its peer's own environment. It takes the Electricity data in the long layout and a number, of draws
or of starts, and prints one line of JSON. Its clock starts once the data are read.
"""

import json
import sys
import time
from collections.abc import Iterable

ATTRIBUTES = ["pf", "cl", "loc", "wk", "tod", "seas"]
DATA_PATH = sys.argv[1]
DRAWS_OR_STARTS = int(sys.argv[2])


def report(began: float, log_likelihood: float, means_then_sds: Iterable[float]) -> None:
    """Print the outcome of a fit that began when `time.perf_counter` gave `began`."""
    outcome = {
        "seconds": time.perf_counter() - began,
        "log_likelihood": float(log_likelihood),
        "estimates": [float(value) for value in means_then_sds],
    }
    print(json.dumps(outcome))

"""What the peers' scripts share. Each takes the data file and a number, and prints one line of JSON."""

import json
import sys
import time

ATTRIBUTES = ["pf", "cl", "loc", "wk", "tod", "seas"]
PATH, NUMBER = sys.argv[1], int(sys.argv[2])


def report(began: float, log_likelihood: float, means_then_sds: list[float]) -> None:
    found = {"seconds": time.perf_counter() - began, "log_likelihood": float(log_likelihood)}
    print(json.dumps(found | {"estimates": [float(value) for value in means_then_sds]}))

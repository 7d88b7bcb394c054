"""Simulate the sample data: a seeded design, then choices by `mxlogit simulate` from truth.yaml."""

import csv
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

HERE = Path(__file__).parent
PEOPLE, TASKS = 400, 8
RANGES = {"bus": ((25, 70), (1, 5)), "train": ((15, 55), (3, 10)), "car": ((15, 60), (3, 14))}  # minutes, euros


def write_design(path: Path) -> None:
    rng = np.random.default_rng(2026)
    with path.open("w", newline="") as file:
        rows = csv.writer(file)
        rows.writerow(["id", "task", "mode", "time", "cost", "wait", "income", "area"])
        for person in range(1, PEOPLE + 1):
            income, area = round(rng.lognormal(3.6, 0.4)), rng.choice(["city", "suburb", "rural"])
            modes = list(RANGES)[: 3 if rng.random() < 0.85 else 2]  # some have no car
            for task in range(1, TASKS + 1):
                for mode in modes:
                    minutes, euros = RANGES[mode]
                    wait = 0 if mode == "car" else rng.choice([2, 5, 10, 15])
                    rows.writerow(
                        [person, task, mode, rng.integers(*minutes), round(rng.uniform(*euros), 1), wait, income, area]
                    )


def main(folder: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        write_design(design := Path(scratch, "design.csv"))
        for name in ("trips.csv", "trips.parquet"):
            command = ["simulate", HERE / "truth.yaml", "--data", design, "-o", folder / name, "--quiet"]
            subprocess.run([sys.executable, "-m", "mxlogit_cli", *command], check=True)
    if folder == HERE:
        shutil.copy(HERE / "trips.csv", HERE.parent / "mxlogit_cli" / "example")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else HERE)

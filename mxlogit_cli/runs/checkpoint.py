"""A journal that survives the process: an .npz file of arrays, with everything else in it as JSON. No pickle."""

import json
import os
import time
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from ..engines.loop import Journal, Row, State
from ..errors import InputError
from . import signals, tables

FORMAT = 1
FILE = "checkpoint.npz"
_SECONDS_BETWEEN_SAVES = 1.0


def log_header(names: list[str]) -> list[str]:
    return ["start", "iteration", "log_likelihood", "convergence", "seconds", *names, "engine", "draws", "round"]


def log_text(rows: list[Row]) -> str:
    return tables.rows_as_text([*row[:4], round(row.seconds, 4), *row.values, *row[6:]] for row in rows)


def write(path: Path, about: dict[str, Any], **groups: dict[str, State]) -> None:
    arrays: dict[str, Any] = {}

    def packed(value: Any) -> Any:
        if not isinstance(value, np.ndarray):
            return value.item() if isinstance(value, np.generic) else value
        arrays[f"a{len(arrays)}"] = value
        return {"array": f"a{len(arrays) - 1}"}

    content = {
        name: {key: {k: packed(v) for k, v in state.items()} for key, state in group.items()}
        for name, group in groups.items()
    }
    text = json.dumps({"format": FORMAT, **about, **content})

    def fill(temporary: Path) -> None:
        with temporary.open("wb") as file:
            np.savez(file, contents=np.frombuffer(text.encode(), np.uint8), **arrays)
            file.flush()
            os.fsync(file.fileno())

    tables.replace_file(path, fill)


def read(path: Path) -> dict[str, Any]:
    try:
        with np.load(path, allow_pickle=False) as archive:
            found = json.loads(
                archive["contents"].tobytes(),
                object_hook=lambda item: archive[item["array"]] if list(item) == ["array"] else item,
            )
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"{path} is damaged ({error}). Remove the run directory, or choose another with -o.") from None
    if found["format"] > FORMAT:
        raise InputError(f"{path} has format {found['format']}, from a later mxlogit. Upgrade to resume it.")
    return found


class Watcher:
    """Is told how a run is going. This one does nothing with it."""

    def iteration(self, row: Row) -> None:
        pass

    def progress(self, task: str, done: int, total: int) -> None:
        pass


class SavedJournal(Journal):
    """Appends rows to the iteration log as they come, and saves itself about once a second."""

    def __init__(self, path: Path, log: Path | None, about: dict[str, Any], watcher: Watcher) -> None:
        """`about` is saved with it. If it is a checkpoint that was read, the journal goes on from there."""
        super().__init__()
        self.states, self.results = about.pop("states", {}), about.pop("results", {})
        self.path, self.log_path, self.about, self.watcher = path, log, about, watcher
        self._began = time.perf_counter() - about.get("seconds", 0.0)
        self._due = 0.0

    def elapsed(self) -> float:
        return time.perf_counter() - self._began

    def begin(self, header: list[str]) -> None:
        """Save, so that the folder's files are known to be ours; then cut the log back to what the save covers."""
        self.save()
        if self.log_path:
            size = self.about.get("log_bytes", 0) if self.log_path.exists() else 0
            with self.log_path.open("ab") as file:
                self.about["log_bytes"] = file.truncate(min(size, file.tell()))
            if not self.about["log_bytes"]:
                self._append(tables.rows_as_text([header]))

    def _append(self, text: str) -> None:
        if self.log_path:
            with self.log_path.open("ab") as file:
                self.about["log_bytes"] += file.write(text.encode())

    def log(self, rows: list[Row]) -> None:
        if rows:
            self._append(log_text(rows))
            self.watcher.iteration(rows[-1])

    def commit(self, path: str, state: State, rows: list[Row], finished: bool = False) -> None:
        with signals.deferred():
            super().commit(path, state, rows, finished)
        if time.perf_counter() > self._due:
            self.save()

    def progress(self, task: str, done: int, total: int) -> None:
        self.watcher.progress(task, done, total)

    def save(self) -> None:
        began = time.perf_counter()
        write(self.path, self.about | {"seconds": self.elapsed()}, states=self.states, results=self.results)
        self._due = time.perf_counter() + max(_SECONDS_BETWEEN_SAVES, 20 * (time.perf_counter() - began))

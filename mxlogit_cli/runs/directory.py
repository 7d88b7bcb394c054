"""The folder that a run is written to: claiming it, replacing an earlier run safely, and leaving other files alone."""

import contextlib
import itertools
import json
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ..errors import InputError, listing
from . import checkpoint, signals, tables

_LOCK = ".lock"
LOG = "iterations.csv"
_STAGED = ".{}.new"


def default_folder(name: str, resume: bool) -> Path:
    """runs/<name>, then -2, -3: the first that is free, or to resume, the last that is not."""
    latest = None
    for number in itertools.count(1):
        folder = Path("runs", name if number == 1 else f"{name}-{number}")
        if resume and not folder.exists():
            break
        try:
            folder.mkdir(parents=True)
            break
        except FileExistsError:
            latest = folder
        except OSError as error:
            raise tables.cannot_write(folder, error) from None
    return latest if resume and latest else folder


class Directory:
    """`index` is the JSON file that marks finished work and lists its files."""

    def __init__(self, folder: Path, index: str = "results.json") -> None:
        self.folder, self.index = folder, index
        self.finished: dict[str, Any] = {}
        with contextlib.suppress(OSError, ValueError, TypeError, KeyError):
            found = json.loads((folder / index).read_text("utf-8"))
            if found["format"] and all(Path(name).name == name for name in found["files"]):
                self.finished = found
        self.saved = checkpoint.read(folder / checkpoint.FILE) if (folder / checkpoint.FILE).exists() else {}
        self.ours = {*self.finished.get("files", ()), *self.saved.get("files", ())}

    def is_finished(self, identity: Mapping[str, str]) -> bool:
        return bool(self.finished.get("complete")) and self.finished.get("identity") == identity and not self.saved

    def journal(
        self, identity: Mapping[str, str], names: Sequence[str], resume: bool, force: bool, watcher: checkpoint.Watcher
    ) -> checkpoint.SavedJournal:
        """Check that the files `names` may be written here, and give the journal to go on with."""
        if foreign := [name for name in names if name not in self.ours and os.path.lexists(self.folder / name)]:
            raise InputError(
                f"{self.folder} has {listing(foreign)}, which mxlogit did not write and will not replace. Choose "
                "another folder with -o."
            )
        earlier = (self.saved or self.finished).get("identity")
        about = self.saved if resume and earlier == identity else {}
        if earlier and not about and not force:
            if not resume:
                what = (
                    "an unfinished run. Pass --resume to continue it,"
                    if self.saved
                    else "a run. Choose another folder with -o,"
                )
                raise InputError(f"{self.folder} already holds {what} or pass --force to replace it.")
            if changed := [key for key in identity if identity[key] != earlier.get(key)]:
                raise InputError(
                    f"{self.folder} cannot be resumed: the {' and the '.join(changed)} changed since it began. Pass "
                    "--force to start afresh."
                )
        # While an earlier run stands here, the new log waits beside the old one.
        log = self.folder / (_STAGED.format(LOG) if self.finished and not about.get("replaced") else LOG)
        about = about | {"identity": dict(identity), "files": sorted(self.ours | set(names))}
        return checkpoint.SavedJournal(self.folder / checkpoint.FILE, log if LOG in names else None, about, watcher)

    def publish(self, contents: Mapping[str, str | bytes], journal: checkpoint.SavedJournal | None = None) -> None:
        """Write every file in full before any replaces an old one. The index goes last."""
        staged = {
            name: self.folder / _STAGED.format(name) for name in sorted(contents, key=lambda name: name == self.index)
        }
        try:
            for name, path in staged.items():
                content = contents[name]
                path.write_bytes(content.encode() if isinstance(content, str) else content)
            with signals.deferred():
                if journal and journal.log_path and journal.log_path.name != LOG:
                    journal.log_path = journal.log_path.replace(self.folder / LOG)
                for name, path in staged.items():
                    path.replace(self.folder / name)
                for name in self.ours - set(json.loads(contents[self.index])["files"]):
                    (self.folder / name).unlink(missing_ok=True)
                if journal:
                    journal.about["replaced"] = True
                    journal.save()
        finally:
            for path in staged.values():
                path.unlink(missing_ok=True)


@contextlib.contextmanager
def claimed(folder: Path, index: str = "results.json") -> Iterator[Directory]:
    """The folder, locked against other processes. The system drops the lock when a process dies."""
    lock = FileLock(folder / _LOCK, timeout=0)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with lock:
            try:
                for leftover in folder.glob(f".{checkpoint.FILE}.*.tmp"):
                    leftover.unlink()
                yield Directory(folder, index)
            finally:
                with contextlib.suppress(OSError):
                    (folder / _LOCK).unlink()
    except Timeout:
        raise InputError(
            f"{folder} is being written by another mxlogit process. Wait for it, or choose another folder with -o."
        ) from None
    except OSError as error:
        raise tables.cannot_write(folder, error) from None


@contextlib.contextmanager
def checkpointed(journal: checkpoint.SavedJournal, header: list[str]) -> Iterator[None]:
    """Save the journal if the block is interrupted, and remove it once the block is through."""
    try:
        journal.begin(header)
        yield
    except (signals.Interrupted, KeyboardInterrupt) as stop:
        if isinstance(stop, signals.Interrupted):
            signals.ignore_further()
            stop.advice = f"Progress is saved in {journal.path.parent}; add --resume to continue."
        journal.save()
        raise
    journal.path.unlink()

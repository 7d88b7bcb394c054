"""The folder that a run is written to: claiming it, replacing an earlier run safely, and leaving other files alone."""

import contextlib
import dataclasses
import itertools
import json
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from .. import version
from ..errors import InputError, listing
from ..model.model import Model
from . import iteration_log, signals
from .checkpoint import file as checkpoint_file
from .checkpoint.file import Header
from .checkpoint.journal import SavedJournal
from .identity import Identity
from .watcher import Watcher
from .writing import cannot_write

_LOCK = ".lock"


def _staged(path: Path) -> Path:
    """Where a file waits until it may replace an earlier one."""
    return path.with_name(f".{path.name}.new")


def default_folder(name: str, resume: bool) -> Path:
    """runs/<name>, then -2, -3: the first that is free, or to resume, the last that is not."""
    last_taken = None
    for number in itertools.count(1):
        folder = Path("runs", name if number == 1 else f"{name}-{number}")
        if resume and not folder.exists():
            break
        try:
            folder.mkdir(parents=True)  # making it is the test, so that two jobs cannot both take it
            break
        except FileExistsError:
            last_taken = folder
        except OSError as error:
            raise cannot_write(folder, error) from None
    return last_taken if resume and last_taken else folder


def _read_index(path: Path) -> dict[str, Any]:
    """The contents of an index that mxlogit wrote, or nothing. Its files may be removed, so they must be local."""
    with contextlib.suppress(OSError, ValueError, TypeError, KeyError):
        index = json.loads(path.read_text("utf-8"))
        if index["format"] and all(Path(name).name == name for name in index["files"]):
            return index
    return {}


class Directory:
    """A folder as it was found. Its index is the JSON file that holds the results and lists their files."""

    def __init__(self, folder: Path, index_name: str = "results.json") -> None:
        self.folder = folder
        self._index_name = index_name
        self.index = _read_index(folder / index_name)
        self._checkpoint_path = folder / checkpoint_file.FILE
        self._checkpoint = checkpoint_file.read(self._checkpoint_path) if self._checkpoint_path.exists() else None
        self._ours = set(self.index.get("files", ()))
        self._earlier_identity: Mapping[str, str] = self.index.get("identity") or {}
        if self._checkpoint:
            self._ours.update(self._checkpoint.header.files)
            self._earlier_identity = self._checkpoint.header.identity

    def is_finished(self, identity: Identity) -> bool:
        is_complete = bool(self.index.get("complete")) and not self._checkpoint
        return is_complete and not identity.changes_since(self._earlier_identity)

    def check_writable(self, identity: Identity, names: Sequence[str], resume: bool, force: bool) -> None:
        """Refuse to write files of these names if that would harm a stranger's, or an earlier run without leave."""
        foreign = [name for name in names if name not in self._ours and os.path.lexists(self.folder / name)]
        if foreign:
            raise InputError(
                f"{self.folder} has {listing(foreign)}, which mxlogit did not write and will not replace. "
                "Choose another folder with -o."
            )
        if force or not self._earlier_identity:
            return
        if not resume and self._checkpoint:
            raise InputError(
                f"{self.folder} already holds an unfinished run. Pass --resume to continue it, or pass --force to "
                "replace it."
            )
        if not resume:
            raise InputError(
                f"{self.folder} already holds a run. Choose another folder with -o, or pass --force to replace it."
            )
        if changes := identity.changes_since(self._earlier_identity):
            raise InputError(
                f"{self.folder} cannot be resumed: the {' and the '.join(changes)} changed since it began. "
                "Pass --force to start afresh."
            )

    def journal(
        self,
        identity: Identity,
        names: Sequence[str],
        resume: bool,
        watcher: Watcher,
        model: Model | None = None,
    ) -> SavedJournal:
        """The journal for a run that will write files of these names. It goes on from the checkpoint, if it may."""
        checkpoint = self._checkpoint if resume and not identity.changes_since(self._earlier_identity) else None
        header = dataclasses.replace(
            checkpoint.header if checkpoint else Header({}, []),
            identity=identity.to_store(),
            files=sorted(self._ours.union(names)),
            method=version.METHOD,
        )
        log_path = None
        if iteration_log.FILE in names:
            log_path = self.folder / iteration_log.FILE
            if self.index and not header.replaced:  # while an earlier run stands here, the new log waits beside its log
                log_path = _staged(log_path)
        journal = SavedJournal(self._checkpoint_path, log_path, header, watcher)
        if checkpoint:
            journal.take_over(checkpoint, model, identity.has_same_options(self._earlier_identity))
        return journal

    def publish(self, contents: Mapping[str, str | bytes], journal: SavedJournal | None = None) -> None:
        """Write every file in full before any replaces an old one. The index goes last."""
        names = sorted(contents, key=lambda name: name == self._index_name)
        try:
            for name in names:
                content = contents[name]
                _staged(self.folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
            with signals.deferred():
                if journal and journal.log_path and journal.log_path.name != iteration_log.FILE:
                    journal.log_path = journal.log_path.replace(self.folder / iteration_log.FILE)
                for name in names:
                    _staged(self.folder / name).replace(self.folder / name)
                for stale in self._ours.difference(json.loads(contents[self._index_name])["files"]):
                    (self.folder / stale).unlink(missing_ok=True)
                if journal:
                    journal.header.replaced = True
                    journal.save()
        finally:
            for name in names:
                _staged(self.folder / name).unlink(missing_ok=True)


@contextlib.contextmanager
def claimed(folder: Path, index_name: str = "results.json") -> Iterator[Directory]:
    """The folder, locked against other processes. The system drops the lock when a process dies."""
    lock = FileLock(folder / _LOCK, timeout=0)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with lock:
            try:
                for leftover in folder.glob(f".{checkpoint_file.FILE}.*.tmp"):  # from a process killed while saving
                    leftover.unlink()
                yield Directory(folder, index_name)
            finally:
                with contextlib.suppress(OSError):
                    (folder / _LOCK).unlink()
    except Timeout:
        raise InputError(
            f"{folder} is being written by another mxlogit process. Wait for it, or choose another folder with -o."
        ) from None
    except OSError as error:
        raise cannot_write(folder, error) from None

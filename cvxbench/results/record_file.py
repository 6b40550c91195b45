"""The file that holds one entry's records on one dataset: what it lets a run reuse, and adding to it."""

import functools
import hashlib
import json
import logging
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from pydantic import ValidationError

from cvxbench.results.records import Record, read_records
from cvxbench.system.errors import working_in
from cvxbench.system.files import portable_name, read_text, write_atomically
from cvxbench.system.locks import locked

log = logging.getLogger(__name__)


def entry_slug(record: Record) -> str:
    """A name for an entry's folder, safe and distinct on any file system."""
    plain = portable_name(re.sub(r"[^a-z0-9_.=-]+", "-", record.entry.lower()).strip(".-"))[:60]
    if plain == record.solver:
        return plain
    return f"{plain}-{hashlib.sha256(ascii(record.identity).encode()).hexdigest()[:8]}".lstrip("-")


class RecordFile:
    """Use through `open_record_file`."""

    def __init__(self, path: Path, like: Record, root: Path) -> None:
        self._path = path
        self._lines: dict[str, str] = {}  # a fraction of the memory that records would take
        latest: dict[str, tuple[int, str]] = {}
        newest, same = (-1, ""), True
        for record in read_records(root, digest=like.digest):
            if record.identity != like.identity:
                continue
            order = record.turn, record.date
            if order >= newest:
                newest, same = order, record.configuration == like.configuration
            if record.configuration == like.configuration and order >= latest.get(record.puzzle, (-1, "")):
                latest[record.puzzle], self._lines[record.puzzle] = order, record.to_json()
        self._turn = max(newest[0] + (not same), 0)

    def get(self, puzzle: str) -> Record | None:
        """The latest record of a puzzle in this configuration."""
        line = self._lines.get(puzzle)
        return Record(**json.loads(line)) if line else None

    def records(self, puzzles: Iterable[str]) -> Iterator[Record]:
        """Those of the puzzles that have one."""
        return filter(None, map(self.get, puzzles))

    def add(self, record: Record) -> None:
        """Store a record now, unless it is there already."""
        line = record.model_copy(update={"turn": self._turn}).to_json()
        if line != self._lines.get(record.puzzle):
            self._lines[record.puzzle] = line
            with working_in(self._path), self._path.open("a+b") as file:
                file.seek(max(file.seek(0, os.SEEK_END) - 1, 0))
                torn = file.read(1) not in (b"", b"\n")
                file.write(b"\n" * torn + line.encode() + b"\n")


@contextmanager
def open_record_file(like: Record, root: Path) -> Iterator[RecordFile]:
    """The file for records `like` this one. Runs of one entry on one dataset take turns."""
    path = _path(like, root)
    path.parent.mkdir(parents=True, exist_ok=True)

    @functools.cache
    def say_once() -> None:
        log.info("Waiting for another run of %s on %s to end.", like.entry, like.dataset)

    with locked(path.with_name(f".{path.stem}.lock"), say_once):
        yield RecordFile(path, like, root)
        _tidy(path)


def forget_others(like: Record, root: Path) -> None:
    """Drop an entry's records on a dataset that are of other code, limits or seed than `like`."""
    with open_record_file(like, root):
        _tidy(_path(like, root), like.configuration)


def _path(like: Record, root: Path) -> Path:
    name = portable_name(f"{like.dataset}-{like.digest[:12]}.jsonl")
    return root / "leaderboard" / "results" / entry_slug(like) / name


def _tidy(path: Path, only: object = None) -> None:
    """Drop torn lines and the records that later ones replace, and sort the rest, for the sake of diffs."""
    if not path.exists():
        return
    before = read_text(path, legacy=True)
    kept: dict[object, tuple[int, str, str]] = {}
    for line in before.split("\n"):
        try:
            record = Record(**json.loads(line))
            if only in (None, record.configuration):
                kept[record.identity, record.configuration, record.puzzle] = record.turn, record.puzzle, line
        except ValidationError:  # edited by hand, so not ours to drop
            kept[line] = -1, "", line
        except (ValueError, TypeError, RecursionError):
            continue
    after = "".join(f"{line}\n" for *_, line in sorted(kept.values()))
    if after != before:
        write_atomically(path, after)

"""From an attempt to a scored record, and the file that holds one entry's records on one dataset.

A score always comes from the solution exactly as it is stored.
"""

import functools
import hashlib
import json
import logging
import math
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from cvxbench.errors import InvalidSolution
from cvxbench.geometry import Pose
from cvxbench.puzzle import Puzzle, Solution
from cvxbench.results.attempt import Attempt
from cvxbench.results.measures import MEASURES, OF_COMPATIBILITIES
from cvxbench.results.provenance import anonymous
from cvxbench.results.records import Record, read_records
from cvxbench.results.rescoring import cached_score
from cvxbench.scoring.metrics import SCORER_VERSION, failure
from cvxbench.scoring.validity import check_solution
from cvxbench.store.dataset import Dataset
from cvxbench.store.formats import solution_from_json, solution_to_json
from cvxbench.store.manifest import PuzzleInfo
from cvxbench.system.errors import working_in
from cvxbench.system.files import portable_name, read_text, write_atomically
from cvxbench.system.locks import locked
from cvxbench.tracks import track_of

log = logging.getLogger(__name__)

PRECISION = 1e-7  # rounding moves no vertex by much more than this share of a typical piece's width
MAX_NOTES, NOTE_LENGTH = 20, 500


def blank_record(fields: dict[str, Any], dataset: Dataset, info: PuzzleInfo) -> Record:
    """A record with an entry's `fields` and a puzzle's, and no result yet."""
    manifest = dataset.manifest
    where = {"dataset": manifest.name, "version": manifest.version, "digest": manifest.digest}
    return Record(
        **fields | where, puzzle=info.id, level=info.level, xi=info.xi, pieces=info.pieces, status="error"
    )


def record_attempt(blank: Record, attempt: Attempt, dataset: Dataset) -> Record:
    """The record of an attempt."""
    puzzle = dataset.puzzle(blank.puzzle, images=False)
    found: dict[str, Any] = {
        "status": attempt.status,
        "reason": attempt.reason,
        "seconds": None if attempt.seconds is None else round(attempt.seconds, 4),
        "cpu_seconds": None if attempt.cpu_seconds is None else round(attempt.cpu_seconds, 2),
        "versions": attempt.versions,
        "machine": attempt.machine,
        "date": datetime.now(UTC).isoformat(timespec="milliseconds"),
    }
    if attempt.status == "ok":
        try:
            solution = check_solution(puzzle, solution_from_json(attempt.solution or {}))
            found["solution"] = solution_to_json(_rounded(solution, puzzle))
            found["cut_short"] = solution.cut_short
            found["notes"] = [anonymous(note)[:NOTE_LENGTH] for note in solution.notes[:MAX_NOTES]]
        except InvalidSolution as error:
            found |= {"status": "invalid", "reason": anonymous(str(error))}
    return _scored(blank.model_copy(update=found), dataset)


def _scored(record: Record, dataset: Dataset) -> Record:
    if not dataset.has_truth:
        return record
    scores = failure(dataset.track)
    if record.status == "ok":
        scores = cached_score(dataset, record.puzzle, record.solution or {})
    figures = {key: getattr(scores, key) for key in MEASURES}
    if record.kind == "compatibility":  # It places nothing, which is not the same as a score of 0.
        figures = dict.fromkeys(MEASURES) | {key: figures[key] or 0.0 for key in OF_COMPATIBILITIES}
    return record.model_copy(update=figures | {"scorer": SCORER_VERSION})


def _rounded(solution: Solution, puzzle: Puzzle) -> Solution:
    outlines = [piece.vertices for piece in puzzle.pieces]
    step = PRECISION * float(np.median([np.ptp(outline, axis=0).min() for outline in outlines]))
    reach = float(np.abs(np.concatenate(outlines)).max())
    shift, turn = math.ceil(-math.log10(step)), math.ceil(-math.log10(step / reach))

    def rounded(angle: float, x: float, y: float) -> Pose:
        return round(angle, turn), round(x, shift), round(y, shift)

    rows = solution.candidates
    if rows and not track_of(puzzle.family).has_matings:
        rows = [(p, q, *rounded(a, x, y), chance) for p, q, a, x, y, chance in rows]
    return Solution([pose and rounded(*pose) for pose in solution.poses], solution.matings, candidates=rows)


def entry_slug(record: Record) -> str:
    """A name for an entry's folder, safe and distinct on any file system."""
    plain = portable_name(re.sub(r"[^a-z0-9_.=-]+", "-", record.entry.lower()).strip(".-"))[:60]
    if plain == record.solver:
        return plain
    return f"{plain}-{hashlib.sha256(ascii(record.identity).encode()).hexdigest()[:8]}".lstrip("-")


class RecordFile:
    """To add to it, use `open_record_files`."""

    def __init__(
        self, like: Record, root: Path, known: Iterable[Record] | None = None, *, is_repeat: bool = False
    ) -> None:
        """`known` has the solver's records on the dataset. Those of a repeat never count before others."""
        self._path, self.is_repeat = _path(like, root), is_repeat
        self._lines: dict[str, str] = {}  # a fraction of the memory that records would take
        latest: dict[str, tuple[int, str]] = {}
        newest, same = (-1, ""), True
        for record in read_records(root, digest=like.digest, solver=like.solver) if known is None else known:
            if record.identity != like.identity:
                continue
            order = record.turn, record.date
            if order >= newest:
                newest, same = order, record.configuration == like.configuration
            if record.configuration == like.configuration and order >= latest.get(record.puzzle, (-1, "")):
                latest[record.puzzle], self._lines[record.puzzle] = order, record.to_json()
        self._turn = -1 if is_repeat else max(newest[0] + (not same), 0)

    def get(self, puzzle: str) -> Record | None:
        """The latest record of a puzzle in this configuration."""
        line = self._lines.get(puzzle)
        return Record(**json.loads(line)) if line else None

    def records(self, puzzles: Iterable[str]) -> Iterator[Record]:
        """Those of the puzzles that have one."""
        return filter(None, map(self.get, puzzles))

    def reusable(self, puzzle: str, dataset: Dataset) -> Record | None:
        """A puzzle's record, scored anew, or None if there is none that may be reused."""
        record = self.get(puzzle)
        if record is None or record.status == "error":
            return None
        names = {"dataset": dataset.manifest.name, "version": dataset.manifest.version}
        try:
            return _scored(record.model_copy(update=names), dataset)
        except InvalidSolution:
            return None

    def add(self, record: Record) -> None:
        """Store a record now, unless it is there already."""
        line = record.model_copy(update={"turn": self._turn}).to_json()
        if line != self._lines.get(record.puzzle):
            self._lines[record.puzzle] = line
            with working_in(self._path), self._path.open("a+b") as file:
                file.seek(max(file.seek(0, os.SEEK_END) - 1, 0))
                if file.read(1) not in (b"", b"\n"):  # The last line was torn.
                    file.write(b"\n")
                file.write(line.encode() + b"\n")


@contextmanager
def open_record_files(likes: Sequence[Record], root: Path) -> Iterator[list[RecordFile]]:
    """The file for records like each of these, which are of one solver and one dataset.

    Runs of one entry on one dataset take turns. An entry that comes again among the `likes` is a repeat.
    """
    paths, first = [_path(like, root) for like in likes], likes[0]

    @functools.cache
    def say_once() -> None:
        log.info("Waiting for another run of %s on %s to end.", first.entry, first.dataset)

    with ExitStack() as stack:
        for path in sorted(set(paths)):  # in one order, so that two sweeps cannot wait for each other
            path.parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(locked(path.with_name(f".{path.stem}.lock"), say_once))
        known = list(read_records(root, digest=first.digest, solver=first.solver)) if likes[1:] else None
        yield [RecordFile(like, root, known, is_repeat=paths[n] in paths[:n]) for n, like in enumerate(likes)]
        for path in set(paths):
            _tidy(path)


def forget_others(like: Record, root: Path) -> None:
    """Drop an entry's records on a dataset that are of other code, limits or seed than `like`."""
    with open_record_files([like], root):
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

"""From an attempt to a scored record. A score always comes from the solution exactly as it is stored."""

import math
from datetime import UTC, datetime
from typing import Any

import numpy as np

from cvxbench.errors import InvalidSolution
from cvxbench.geometry import Pose
from cvxbench.metrics import SCORER_VERSION, failure, score
from cvxbench.puzzle import Puzzle, Solution
from cvxbench.results.attempt import Attempt
from cvxbench.results.measures import MEASURES
from cvxbench.results.provenance import anonymous
from cvxbench.results.records import Record
from cvxbench.store.dataset import Dataset
from cvxbench.store.formats import solution_from_json, solution_to_json
from cvxbench.store.manifest import PuzzleInfo
from cvxbench.validity import check_solution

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
    return _scored(blank.model_copy(update=found), puzzle, dataset)


def rescore_record(record: Record, dataset: Dataset) -> Record | None:
    """An earlier record scored anew, or None if it must not be reused."""
    if record.status == "error":
        return None
    names = {"dataset": dataset.manifest.name, "version": dataset.manifest.version}
    try:
        return _scored(record.model_copy(update=names), dataset.puzzle(record.puzzle, images=False), dataset)
    except InvalidSolution:
        return None


def _scored(record: Record, puzzle: Puzzle, dataset: Dataset) -> Record:
    if not dataset.has_truth:
        return record
    scores = failure(puzzle)
    if record.status == "ok":
        scores = score(puzzle, solution_from_json(record.solution or {}), dataset.truth(record.puzzle))
    figures = {key: getattr(scores, key) for key in MEASURES}
    return record.model_copy(update=figures | {"scorer": SCORER_VERSION})


def _rounded(solution: Solution, puzzle: Puzzle) -> Solution:
    outlines = [piece.vertices for piece in puzzle.pieces]
    step = PRECISION * float(np.median([np.ptp(outline, axis=0).min() for outline in outlines]))
    reach = float(np.abs(np.concatenate(outlines)).max())
    shift, turn = math.ceil(-math.log10(step)), math.ceil(-math.log10(step / reach))

    def rounded(angle: float, x: float, y: float) -> Pose:
        return round(angle, turn), round(x, shift), round(y, shift)

    rows = solution.candidates and [
        (p, q, *rounded(a, x, y), chance) for p, q, a, x, y, chance in solution.candidates
    ]
    return Solution([pose and rounded(*pose) for pose in solution.poses], solution.matings, candidates=rows)

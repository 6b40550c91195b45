"""What became of an entry on a puzzle: scored again from its solution wherever the truth is at hand."""

import json
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import astuple, dataclass, field, replace
from functools import partial

from cvxbench.errors import CvxbenchError, InvalidSolution
from cvxbench.files import file_sha256
from cvxbench.geometry import area
from cvxbench.metrics import METRICS, Score, score
from cvxbench.puzzle import Puzzle, Solution, Truth
from cvxbench.runner.records import Record
from cvxbench.site.cache import remembered
from cvxbench.store.dataset import Dataset
from cvxbench.store.formats import solution_from_json
from cvxbench.validity import check_solution


@dataclass(frozen=True)
class Outcome:
    """By default that of a puzzle with no record, which scores 0 like any failure."""

    status: str = "missing"
    score: Score = field(default_factory=Score)
    seconds: float | None = None
    reason: str = ""
    cut_short: str | None = None
    notes: Sequence[str] = ()
    solution: Solution | None = None
    """Only where it has been checked and scored."""


def recheck(
    dataset: Dataset, id: str, records: Mapping[str, Record]
) -> tuple[dict[str, Outcome], dict[str, Outcome]]:
    """The outcomes of records on one puzzle, and those of the reference rows. No stored score counts."""
    content = [intact(dataset, f"puzzles/{id}/puzzle.json"), intact(dataset, f"truth/{id}.json")]
    puzzle, truth = dataset.puzzle(id, images=False), dataset.truth(id)

    def scored(key: str, solve: Callable[[], Solution]) -> Score:
        stored = remembered(
            [*content, key], lambda: json.dumps(astuple(score(puzzle, solve(), truth))).encode()
        )
        precision, recall, f1, q_pos, q_pos_fit, alignment = json.loads(stored)
        return Score(precision, recall, f1, q_pos, q_pos_fit, tuple(alignment))

    def judge(record: Record) -> Outcome:
        outcome = _unscored(record)
        if outcome.status != "ok":
            return outcome
        try:
            solution = check_solution(puzzle, solution_from_json(record.solution or {}))
        except InvalidSolution as error:
            return replace(outcome, status="invalid", reason=str(error))
        key = json.dumps([solution.poses, solution.matings])
        return replace(outcome, score=scored(key, lambda: solution), solution=solution)

    return (
        {name: judge(record) for name, record in records.items()},
        {
            name: Outcome("ok", scored(name, partial(make, puzzle, truth)))
            for name, make in REFERENCES.items()
        },
    )


def on_trust(record: Record) -> Outcome:
    """The outcome that a record claims, for a dataset whose truth is not here."""
    outcome, claimed = _unscored(record), [getattr(record, metric) for metric in METRICS]
    if outcome.status != "ok":
        return outcome
    if None in claimed:
        return replace(outcome, status="unscored")
    if not all(0 <= value <= 1 for value in claimed):
        return replace(outcome, status="invalid", reason="the record's scores are not between 0 and 1")
    return replace(outcome, score=Score(*claimed))


def intact(dataset: Dataset, path: str) -> str:
    """The SHA-256 of a dataset's file, which must be the one that its manifest lists."""
    found = file_sha256(dataset.folder / path) if (dataset.folder / path).is_file() else ""
    if not found or found != dataset.manifest.checksums.get(path, found):
        raise CvxbenchError(
            f"{dataset.folder / path} is damaged or missing; see `cvxbench verify {dataset.label}`"
        )
    return found


def _unscored(record: Record) -> Outcome:
    outcome = Outcome(
        record.status,
        seconds=record.seconds if record.seconds is not None and 0 <= record.seconds < math.inf else None,
        reason=record.reason or "",
        cut_short=record.cut_short,
        notes=record.notes,
    )
    if record.status == "ok" and record.solution is None:
        return replace(outcome, status="invalid", reason="the record holds no solution")
    return outcome


def _true_matings(puzzle: Puzzle, truth: Truth) -> Solution:
    from cvxbench.toolkit.placement import fit_poses

    return Solution(fit_poses(puzzle, truth.matings), truth.matings)


def _one_piece(puzzle: Puzzle, truth: Truth) -> Solution:
    areas = [area(piece.vertices) for piece in puzzle.pieces]
    largest = areas.index(max(areas))
    return Solution([pose if number == largest else None for number, pose in enumerate(truth.poses)])


REFERENCES = {"true matings": _true_matings, "one piece": _one_piece}

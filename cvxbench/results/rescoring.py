"""What became of an entry on a puzzle: scored again from its solution wherever the truth is at hand."""

import json
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial

from cvxbench.errors import InvalidSolution
from cvxbench.geometry import area
from cvxbench.metrics import METRICS, NOTHING_PLACED, Score, score
from cvxbench.puzzle import Puzzle, Solution, Truth
from cvxbench.results.cache import cached
from cvxbench.results.measures import MEASURES
from cvxbench.results.records import Record
from cvxbench.store.dataset import Dataset
from cvxbench.store.formats import solution_from_json
from cvxbench.validity import check_solution


@dataclass(frozen=True)
class Result:
    """By default that of a puzzle with no record, which scores 0 like any failure."""

    status: str = "missing"
    score: Score = NOTHING_PLACED
    seconds: float | None = None
    reason: str = ""
    cut_short: str | None = None
    notes: Sequence[str] = ()
    solution: Solution | None = None
    """Only where it has been checked and scored."""
    cpu_seconds: float | None = None


def recheck(
    dataset: Dataset, id: str, records: Mapping[str, Record]
) -> tuple[dict[str, Result], dict[str, Result]]:
    """The results of records on one puzzle, and those of the reference rows. No stored score counts."""
    content = [dataset.manifest.checksums[path] for path in (f"puzzles/{id}/puzzle.json", f"truth/{id}.json")]
    puzzle, truth = dataset.puzzle(id, images=False), dataset.truth(id)

    def scored(key: str, solve: Callable[[], Solution]) -> Score:
        stored = cached([*content, key], lambda: json.dumps(asdict(score(puzzle, solve(), truth))).encode())
        fields = json.loads(stored)
        return Score(**fields | {"alignment": tuple(fields["alignment"])})

    def judge(record: Record) -> Result:
        result = _unscored(record)
        if result.status != "ok":
            return result
        try:
            solution = check_solution(puzzle, solution_from_json(record.solution or {}))
        except InvalidSolution as error:
            return replace(result, status="invalid", reason=str(error))
        key = json.dumps([solution.poses, solution.matings, solution.candidates])
        return replace(result, score=scored(key, lambda: solution), solution=solution)

    return (
        {name: judge(record) for name, record in records.items()},
        {
            name: Result("ok", scored(name, partial(make, puzzle, truth)))
            for name, make in REFERENCES[dataset.manifest.track].items()
        },
    )


def as_claimed(record: Record) -> Result:
    """The result that a record claims, for a dataset whose truth is not here."""
    result, claimed = _unscored(record), {key: getattr(record, key) for key in MEASURES}
    if result.status != "ok":
        return result
    if any(claimed[key] is None for key in METRICS):
        return replace(result, status="unscored")
    for key, measure in MEASURES.items():
        if not 0 <= (claimed[key] or 0) <= measure.most:
            reason = f"the record's {key} is not between 0 and {measure.most:g}"
            return replace(result, status="invalid", reason=reason)
    return replace(result, score=Score(**claimed))


def _duration(seconds: float | None) -> float | None:
    return seconds if seconds is not None and 0 <= seconds < math.inf else None


def _unscored(record: Record) -> Result:
    result = Result(
        record.status,
        seconds=_duration(record.seconds),
        cpu_seconds=_duration(record.cpu_seconds),
        reason=record.reason or "",
        cut_short=record.cut_short,
        notes=record.notes,
    )
    if record.status == "ok" and record.solution is None:
        return replace(result, status="invalid", reason="the record holds no solution")
    return result


def _true_matings(puzzle: Puzzle, truth: Truth) -> Solution:
    from cvxbench.toolkit.placement import fit_poses

    return Solution(fit_poses(puzzle, truth.matings), truth.matings)


def _one_piece(puzzle: Puzzle, truth: Truth) -> Solution:
    areas = [
        area(piece.vertices) if pose else 0 for piece, pose in zip(puzzle.pieces, truth.poses, strict=True)
    ]
    largest = areas.index(max(areas))
    return Solution([pose if number == largest else None for number, pose in enumerate(truth.poses)])


def _true_poses(puzzle: Puzzle, truth: Truth) -> Solution:
    return Solution(truth.poses)


REFERENCES = {
    "polygons": {"true matings": _true_matings, "one piece": _one_piece},
    "fragments": {"the truth": _true_poses, "one piece": _one_piece},
}
"""For each track, the rows that show the most and the least that a solver can expect."""

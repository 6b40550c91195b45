"""What became of an entry on a puzzle: scored again from its solution wherever the truth is at hand."""

import json
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from cvxbench.errors import InvalidSolution
from cvxbench.geometry import area
from cvxbench.puzzle import Puzzle, Solution, Truth
from cvxbench.results.measures import MEASURES
from cvxbench.results.records import Record
from cvxbench.scoring.metrics import METRICS, NOTHING_PLACED, Score, score
from cvxbench.scoring.validity import check_solution
from cvxbench.store.dataset import Dataset
from cvxbench.store.formats import solution_from_json
from cvxbench.system.cache import cached
from cvxbench.tracks import FRAGMENTS, POLYGONS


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


def cached_score(dataset: Dataset, id: str, answer: Mapping[str, Any]) -> Score:
    """The score of a solution as a record holds it. Raises `InvalidSolution` as `score` does."""
    key = json.dumps([answer.get(part) for part in ("poses", "matings", "candidates")])
    return _cached(dataset, id, key, lambda *_: solution_from_json(dict(answer)))


def _cached(dataset: Dataset, id: str, key: str, solve: Callable[[Puzzle, Truth], Solution]) -> Score:
    def compute() -> bytes:
        puzzle, truth = dataset.geometry(id)
        return json.dumps(asdict(score(puzzle, solve(puzzle, truth), truth))).encode()

    content = [dataset.manifest.checksums[path] for path in (f"puzzles/{id}/puzzle.json", f"truth/{id}.json")]
    fields = json.loads(cached([*content, key], compute))
    return Score(**fields | {"alignment": tuple(fields["alignment"])})


def recheck(dataset: Dataset, record: Record) -> Result:
    """A record's result, from its solution. No stored score counts."""
    result = _unscored(record)
    if result.status != "ok" or record.solution is None:
        return result
    try:
        solution = check_solution(dataset.geometry(record.puzzle)[0], solution_from_json(record.solution))
    except InvalidSolution as error:
        return replace(result, status="invalid", reason=str(error))
    return replace(result, score=cached_score(dataset, record.puzzle, record.solution), solution=solution)


def reference_results(dataset: Dataset, id: str) -> dict[str, Result]:
    """Those of the reference rows on one puzzle."""
    rows = REFERENCES[dataset.track].items()
    return {name: Result("ok", _cached(dataset, id, name, solve)) for name, solve in rows}


def as_claimed(record: Record) -> Result:
    """The result that a record claims, for a dataset whose truth is not here."""
    result, claimed = _unscored(record), {key: getattr(record, key) for key in MEASURES}
    if result.status != "ok":
        return result
    if any(claimed[key] is None for key in (record.deciding if record.kind == "compatibility" else METRICS)):
        return replace(result, status="unscored")
    for key, measure in MEASURES.items():
        if not 0 <= (claimed[key] or 0) <= measure.most:
            reason = f"the record's {key} is not between 0 and {measure.most:g}"
            return replace(result, status="invalid", reason=reason)
    claimed |= {key: claimed[key] or 0.0 for key in METRICS}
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
    POLYGONS: {"true matings": _true_matings, "one piece": _one_piece},
    FRAGMENTS: {"the truth": _true_poses, "one piece": _one_piece},
}
"""For each track, the rows that show the most and the least that a solver can expect."""

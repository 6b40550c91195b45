"""What makes a solution `invalid`. One check serves every way in which an answer can arrive."""

import math
import numbers
import reprlib
from collections.abc import Iterable, Mapping, Sequence, Set
from typing import Any

from cvxbench.errors import InvalidSolution
from cvxbench.geometry import Pose
from cvxbench.limits import MAX_CANDIDATES
from cvxbench.puzzle import Candidate, EdgeCandidate, Mating, Puzzle, Solution, canonical
from cvxbench.text import counted
from cvxbench.tracks import track_of


def check_solution(puzzle: Puzzle, solution: object) -> Solution:
    """The solution in plain numbers, each mating once, or an `InvalidSolution` that says what is wrong."""
    if not isinstance(solution, Solution):
        raise InvalidSolution(f"expected a cvxbench.Solution, got {type(solution).__name__}")
    if isinstance(solution.poses, Set):
        raise InvalidSolution("poses must be a list in the order of the pieces, got a set")
    poses = _as_list(solution.poses, "poses")
    if len(poses) != len(puzzle.pieces):
        raise InvalidSolution(
            f"{counted(len(poses), 'pose')} for {counted(len(puzzle.pieces), 'piece')}; "
            "Solution(poses, matings) takes a pose for each piece, or None for one that is not placed"
        )
    if solution.cut_short is not None and str(solution.cut_short) not in ("clock", "cap"):
        raise InvalidSolution(f"cut_short is {reprlib.repr(solution.cut_short)}; expected 'clock' or 'cap'")
    notes = [solution.notes] if isinstance(solution.notes, str) else _as_list(solution.notes, "notes")
    has_matings = track_of(puzzle.family).has_matings
    matings = _as_list(solution.matings, "matings") if has_matings else []
    sides = [len(piece.vertices) for piece in puzzle.pieces]
    candidates: Sequence[Any] | None = None
    if not has_matings:
        candidates = _check_candidates(solution.candidates, len(sides))
    elif solution.candidates is not None:
        try:
            candidates = _check_edge_candidates(solution.candidates, sides)
        except InvalidSolution as error:  # Release 1.2 took anything here, so it must not fail an answer.
            notes = [*notes, f"its candidates were ignored: {error}"]
    return Solution(
        [None if pose is None else _check_pose(pose, piece) for piece, pose in enumerate(poses)],
        sorted({_check_mating(mating, sides) for mating in matings}),
        solution.cut_short,
        tuple(str(note) for note in notes),
        candidates=candidates,
    )


def _plain(value: Any) -> Any:
    """An array or a tensor as lists and numbers. `tolist` works with gradients, and on any device."""
    if hasattr(value, "tolist"):
        return value.tolist()
    return value.numpy().tolist() if hasattr(value, "numpy") else value


def _as_list(values: object, what: str) -> list[Any]:
    values = _plain(values)
    try:
        if isinstance(values, Iterable) and not isinstance(values, str | bytes | Mapping):
            return list(values)
    except TypeError:  # Some objects only claim to be iterable.
        pass
    raise InvalidSolution(f"{what} must be a list, got {reprlib.repr(values)}")


def _finite_numbers(values: object, count: int, what: str, form: str) -> list[float]:
    items = [_plain(item) for item in _as_list(values, what)]
    if len(items) != count or not all(isinstance(x, numbers.Real) and not isinstance(x, bool) for x in items):
        raise InvalidSolution(f"{what} is {reprlib.repr(values)}; expected the numbers {form}")
    try:
        if all(math.isfinite(x) for x in items):
            return [float(x) for x in items]
    except OverflowError:
        pass
    raise InvalidSolution(f"{what} holds a number that is not finite")


def _check_pose(pose: object, piece: int) -> Pose:
    angle, x, y = _finite_numbers(pose, 3, f"the pose of piece {piece}", "(angle, x, y)")
    return angle, x, y


def _whole_numbers(mating: object) -> Sequence[int]:
    if isinstance(mating, (list, tuple)) and [*map(type, mating)] == [int] * 4:
        return mating  # The usual case is quick, since an answer may have a million matings.
    values = _finite_numbers(mating, 4, "a mating", "(piece, edge, piece, edge)")
    if not all(value.is_integer() for value in values):
        raise InvalidSolution(f"mating {values} must hold whole numbers")
    return [int(value) for value in values]


def _check_mating(mating: object, sides: list[int]) -> Mating:
    p, e, q, f = _whole_numbers(mating)
    for piece, edge in ((p, e), (q, f)):
        if not 0 <= piece < len(sides):
            raise InvalidSolution(f"mating {[p, e, q, f]}: there is no piece {piece} among {len(sides)}")
        if not 0 <= edge < sides[piece]:
            raise InvalidSolution(f"mating {[p, e, q, f]}: piece {piece} has edges 0 to {sides[piece] - 1}")
    if p == q:
        raise InvalidSolution(f"mating {[p, e, q, f]} joins piece {p} with itself")
    return canonical((p, e, q, f))


def _check_edge_candidates(candidates: object, sides: list[int]) -> list[EdgeCandidate]:
    rows, checked = _as_list(candidates, "candidates"), []
    if len(rows) > MAX_CANDIDATES * sum(sides):
        raise InvalidSolution(f"there are {len(rows):,}, and the limit is {MAX_CANDIDATES} for each edge")
    for row in rows:
        *mating, score = _finite_numbers(row, 5, "a candidate", "(piece, edge, piece, edge, score)")
        checked.append((*_check_mating(mating, sides), int(score) if score.is_integer() else score))
    return checked


def _check_candidates(candidates: object, pieces: int) -> list[Candidate] | None:
    if candidates is None:
        return None
    if isinstance(candidates, Set):
        raise InvalidSolution("candidates must be a list, since their order decides ties; got a set")
    rows = _as_list(candidates, "candidates")
    if len(rows) > MAX_CANDIDATES * pieces:
        raise InvalidSolution(
            f"{len(rows):,} candidates for {counted(pieces, 'piece')}; the limit is {MAX_CANDIDATES} for "
            f"each piece, so keep the best {MAX_CANDIDATES * pieces:,}"
        )
    return [_check_candidate(row, f"candidate {number}", pieces) for number, row in enumerate(rows)]


def _check_candidate(row: object, what: str, pieces: int) -> Candidate:
    p, q, angle, x, y, probability = _finite_numbers(row, 6, what, "(p, q, angle, x, y, probability)")
    for piece in (p, q):
        if not (piece.is_integer() and 0 <= piece < pieces):
            raise InvalidSolution(f"{what}: there is no piece {piece:g} among {pieces}")
    if p == q:
        raise InvalidSolution(f"{what} joins piece {p:g} with itself")
    if not 0 <= probability <= 1:
        raise InvalidSolution(f"{what} has the probability {probability!r}; it must be from 0 to 1")
    return int(p), int(q), angle, x, y, probability

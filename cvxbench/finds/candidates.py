"""`candidates.csv`: the possible joins, best first, with a column for a person's verdict on each."""

import hashlib
import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cvxbench.candidates import by_probability
from cvxbench.geometry import Pose, compose, invert, wrap_angle
from cvxbench.joins import Arrangement
from cvxbench.puzzle import Puzzle, Solution
from cvxbench.verdicts import Join, JoinGauge, Verdict

FILE_NAME = "candidates.csv"
POSE_COLUMNS = ("angle_deg", "x_px", "y_px")
WORDS = {None: "", True: "yes", False: "no"}


class Row(NamedTuple):
    """One line of the file."""

    join: Join
    probability: float | None
    """None from a solver that lists no candidates."""
    verdict: bool | None = None


def piece_codes(puzzle: Puzzle) -> list[str]:
    """A code for each outline. It outlives new numbers, and no spreadsheet takes it for a number."""
    codes, seen = [], Counter[bytes]()
    for piece in puzzle.pieces:
        seen[outline := np.rint(piece.vertices * 10).astype("<i8").tobytes()] += 1
        digest = hashlib.sha256(outline + b"%d" % seen[outline]).digest()
        codes.append("".join("bcdfghjkmnpqrstvwxz"[byte % 19] for byte in digest[:8]))
    return codes


def list_rows(puzzle: Puzzle, solution: Solution, verdicts: Sequence[Verdict]) -> list[Row]:
    """The accepted joins, the open candidates and the rejected joins.

    A solver that lists no candidates has the joins of its assembly instead.
    """
    gauge, decided = JoinGauge(puzzle), defaultdict(list)
    for verdict in verdicts:
        decided[frozenset(verdict[:2])].append(verdict)
    if solution.candidates is None:
        poses = [pose or (0, 0, 0) for pose in solution.poses]
        pairs = Arrangement(puzzle, solution.poses).pairs().tolist()
        rows = [Row((p, q, *compose(invert(poses[p]), poses[q])), None) for p, q in pairs]
    else:
        rows = [Row(row[:5], row[5]) for row in by_probability(solution.candidates)]
    undecided = [
        row._replace(join=_lower_first(row.join))
        for row in rows
        if not any(
            old.accepted or gauge.apart(row.join, old[:5]) < 1 for old in decided[frozenset(row.join[:2])]
        )
    ]
    yes, no = (
        [Row(v[:5], float(word), word) for v in verdicts if v.accepted == word] for word in (True, False)
    )
    return [*yes, *undecided, *no]


def _lower_first(join: Join) -> Join:
    pose: Pose = join[2:]
    return join if join[0] < join[1] else (join[1], join[0], *invert(pose))


def table_of(
    puzzle: Puzzle, names: Sequence[str], rows: Sequence[Row], scale: float | None
) -> list[list[object]]:
    """The file's header and lines. No spreadsheet takes a point before two decimals for thousands."""
    codes, millimetres = piece_codes(puzzle), ["x_mm", "y_mm"] if scale else []
    header = [
        "piece1",
        "name1",
        "piece2",
        "name2",
        "probability",
        *POSE_COLUMNS,
        *millimetres,
        "code1",
        "code2",
    ]
    table: list[list[object]] = [[*header, "verdict"]]
    for (p, q, angle, x, y), probability, verdict in rows:
        pose = [math.degrees(wrap_angle(angle)), x, y, *([x / scale, y / scale] if scale else [])]
        chance = "" if probability is None else round(probability, 2)
        table.append(
            [
                p,
                names[p],
                q,
                names[q],
                chance,
                *(round(v, 2) + 0.0 for v in pose),
                codes[p],
                codes[q],
                WORDS[verdict],
            ]
        )
    return table

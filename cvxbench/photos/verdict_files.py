"""`candidates.csv`, which lists the possible joins, and reading a person's verdicts from such a table."""

import hashlib
import logging
import math
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely

from cvxbench.errors import CvxbenchError
from cvxbench.exchange.tables import has_header, parse_number, plain_label, read_rows
from cvxbench.geometry import Pose, compose, invert, wrap_angle
from cvxbench.puzzle import Puzzle, Solution
from cvxbench.scoring.joins import Arrangement, by_probability
from cvxbench.text import counted
from cvxbench.verdicts import Join, JoinGauge, Verdict

log = logging.getLogger(__name__)

FILE_NAME = "candidates.csv"
POSE_COLUMNS = ("angle_deg", "x_px", "y_px")
WORDS = {None: "", True: "yes", False: "no"}

# In the scorer's tolerances. A person who says yes may be off by one, so a ring of joins closes only roughly.
SAME, OTHER_POSE, BROKEN_RING = 0.1, 2.0, 2.5
MOST_OVERLAP = 0.4  # of the smaller piece

_YES = "yes y 1 true ok ja j oui si sim da tak да ναι wahr waar vrai vero verdadero verdadeiro prawda истина"
_NO = "no n 0 false nein nee nej non nao nie нет οχι falsch onwaar faux falso fałsz ложь"
_ANSWERS = dict.fromkeys(_YES.split(), True) | dict.fromkeys(_NO.split(), False)  # without their accents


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


class Line(NamedTuple):
    """A row of a table, with or without a verdict."""

    where: str
    join: Join
    accepted: bool | None


def read_verdicts(
    paths: Sequence[Path], puzzle: Puzzle, names: Sequence[str], earlier: Path | None = None
) -> list[Verdict]:
    """Those in some files, and those of the `earlier` round's file on which these files have no row."""
    gauge, lines = JoinGauge(puzzle), [line for path in paths for line in read_lines(path, puzzle, names)]
    if not any(line.accepted is not None for line in lines):
        log.warning("%s has no verdict; write yes or no in its column `verdict`.", paths[0])
    if earlier and earlier.is_file():
        with suppress(CvxbenchError):  # It is then of other pieces, and is kept under another name.
            by_pair = _by_pair(lines)
            carried = [
                old
                for old in read_lines(earlier, puzzle, names)
                if old.accepted is not None
                and all(gauge.apart(old.join, new.join) > SAME for new in by_pair[frozenset(old.join[:2])])
            ]
            if carried:
                log.info(
                    "%s of earlier rounds, in %s, still count.", counted(len(carried), "verdict"), earlier
                )
            lines += carried
    decided = _distinct([line for line in lines if line.accepted is not None], gauge, names)
    _require_possible([line for line in decided if line.accepted], puzzle, names)
    return [Verdict(*line.join, bool(line.accepted)) for line in decided]


def read_lines(path: Path, puzzle: Puzzle, names: Sequence[str]) -> Iterator[Line]:
    """A row that has no verdict may be of other pieces, or damaged. It is then passed over."""
    by_code = {code: number for number, code in enumerate(piece_codes(puzzle))}
    by_name = {_plain(name): number for number, name in enumerate(names)}
    codes = ("code1", "code2") if has_header(path, ("code1", "code2")) else ()

    def piece(where: str, name: str, code: str | None = None) -> int:
        number = by_name.get(_plain(name)) if code is None else by_code.get(code.lower())
        if number is None or not _may_be(name, names[number]):
            raise CvxbenchError(
                f"{where}: {name!r} is not among these pieces, or its outline has changed; give the verdicts "
                "for these pictures, or clear that one"
            )
        return number

    for where, (*cells, answer) in read_rows(path, ("name1", "name2", *codes, *POSE_COLUMNS, "verdict")):
        if (word := _plain(answer)) and word not in _ANSWERS:
            raise CvxbenchError(
                f"{where}: the verdict is {answer[:40]!r}; write yes or no, or leave it empty"
            )
        try:
            p, q = (piece(where, *cells[side : -len(POSE_COLUMNS) : 2]) for side in (0, 1))
            degrees, x, y = (
                parse_number(*pair, where) for pair in zip(cells[-3:], POSE_COLUMNS, strict=True)
            )
            if p == q:
                raise CvxbenchError(f"{where}: it joins {names[p]} to itself")
        except CvxbenchError:
            if word:
                raise
        else:
            yield Line(where, (p, q, math.radians(degrees), x, y), _ANSWERS.get(word))


def _plain(text: str) -> str:
    return plain_label(unicodedata.normalize("NFKD", text))


def _may_be(written: str, name: str) -> bool:
    """A number in a name can change with the mask. A spreadsheet may make a date of it, or lose accents."""
    written, name = (re.sub(r"[^a-z]", "", text.lower()) for text in (written, name))
    return len(name) < 4 or written == name


def _by_pair(lines: Sequence[Line]) -> dict[frozenset[int], list[Line]]:
    by_pair = defaultdict(list)
    for line in lines:
        by_pair[frozenset(line.join[:2])].append(line)
    return by_pair


def _distinct(lines: Sequence[Line], gauge: JoinGauge, names: Sequence[str]) -> list[Line]:
    repeats = set()
    for first, second in (two for some in _by_pair(lines).values() for two in combinations(some, 2)):
        apart, pair = gauge.apart(first.join, second.join), " and ".join(names[n] for n in first.join[:2])
        if apart < SAME and first.accepted != second.accepted:
            raise CvxbenchError(
                f"{first.where} and {second.where} contradict each other: yes and no to one join of {pair}"
            )
        if apart > OTHER_POSE and first.accepted and second.accepted:
            raise CvxbenchError(
                f"{first.where} and {second.where} contradict each other: {pair} can join in only one way"
            )
        if apart < SAME:
            repeats.add(id(second))
    return [line for line in lines if id(line) not in repeats]


def _require_possible(accepted: Sequence[Line], puzzle: Puzzle, names: Sequence[str]) -> None:
    """Accepted joins must close their rings, and must not lay one piece on another."""
    gauge = JoinGauge(puzzle)
    poses, groups = gauge.fitted([line.join for line in accepted])

    def refuse(pieces: Sequence[int], what: str) -> CvxbenchError:
        lines = [line.where for line in accepted if {*line.join[:2]} & {*pieces}]
        return CvxbenchError(
            f"the accepted joins contradict each other: {what}. One of these is wrong: {'; '.join(lines[:8])}"
        )

    for line in sorted(accepted, key=lambda line: -gauge.error(line.join, poses))[:1]:
        if gauge.error(line.join, poses) > BROKEN_RING:
            raise refuse(
                line.join[:2],
                f"the ring through {' and '.join(names[n] for n in line.join[:2])} does not close",
            )
    shapes = Arrangement(puzzle, poses).shapes()
    for group in np.flatnonzero(np.bincount(groups) > 2):
        members = np.flatnonzero(groups == group)
        for p, q in members[shapely.STRtree(shapes[members]).query(shapes[members], "intersects")].T.tolist():
            if p < q and shapes[p].intersection(shapes[q]).area > MOST_OVERLAP * min(
                gauge.areas[p], gauge.areas[q]
            ):
                raise refuse((p, q), f"they lay {names[p]} and {names[q]} on each other")

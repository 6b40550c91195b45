"""One solver on one puzzle or on a tray of fragments, in the calling process."""

import logging
import os
from collections.abc import Collection, Mapping, Sequence
from copy import deepcopy
from dataclasses import KW_ONLY, dataclass, field, replace
from pathlib import Path
from time import perf_counter
from typing import TYPE_CHECKING, Any

from cvxbench.errors import CvxbenchError
from cvxbench.puzzle import Mating, Puzzle, Solution, Truth
from cvxbench.results.attempt import CommandFormat
from cvxbench.runner.in_process import solver_here
from cvxbench.runner.loading.calling import Loaded, seed_global_generators
from cvxbench.runner.loading.finding import SolverLike, choose_solvers
from cvxbench.runner.loading.options import VERDICTS
from cvxbench.runner.solver import (
    TIMEOUT,
    Setup,
)
from cvxbench.scoring.metrics import Score, score
from cvxbench.scoring.validity import check_solution
from cvxbench.store.formats import write_solution
from cvxbench.system.errors import keep_traceback, working_in
from cvxbench.system.files import StrPath, write_atomically
from cvxbench.text import counted
from cvxbench.toolkit.stages import reported_stages
from cvxbench.tracks import FRAGMENTS, track_of
from cvxbench.verdicts import JoinGauge, Verdict

if TYPE_CHECKING:
    from cvxbench.photos.tray import Tray

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Solved:
    """What `solve` gives."""

    puzzle: Puzzle
    solution: Solution
    seconds: float
    score: Score | None
    """None where the puzzle came without its truth."""
    loose: "Tray | None" = field(default=None, repr=False)
    """How the pieces were traced, if they came from the user's own pictures."""
    _: KW_ONLY
    verdicts: Sequence[Verdict] = field(default=(), repr=False)
    scale: float | None = None
    """Pixels for each millimetre, if that is known."""
    traced_in: Path | None = field(default=None, repr=False)
    """The folder that already has the tracing."""
    truth: Truth | None = field(default=None, repr=False)
    stages: Mapping[str, Collection[Mating]] = field(default_factory=dict, repr=False)
    """The matings that the solver reported after each of its stages."""

    @property
    def is_compatibility(self) -> bool:
        """Whether the answer is only candidate matings, with no piece placed."""
        solution = self.solution
        return bool(solution.candidates and len(solution.candidates[0]) == 5 and not any(solution.poses))

    @property
    def names(self) -> list[str]:
        """Each piece's name: that of its file, or else its number."""
        return self.loose.names if self.loose else [f"piece {n}" for n in range(len(self.puzzle.pieces))]

    def write(self, folder: StrPath) -> list[Path]:
        """Write `solution.json` and its picture, `solution.png`, and give the paths of all that was written.

        The picture has any truth beside the answer. Fragments also get `solution.svg` and `joins.csv`,
        then `puzzle/` if they are from pictures, and then `candidates.csv` and `review.html`.
        """
        from PIL import Image

        from cvxbench.photos.reports import write_traced
        from cvxbench.toolkit.drawing import draw_assembly, draw_beside_truth

        folder, fragments, poses = (
            Path(folder),
            track_of(self.puzzle.family) is FRAGMENTS,
            self.solution.poses,
        )
        paths = [folder / "solution.json", folder / "solution.png"]
        write_solution(self.solution, paths[0])
        size = max(1200, round(200 * len(poses) ** 0.5)) if fragments else 1200
        with working_in(paths[1]):
            if self.truth:
                picture = draw_beside_truth(self.puzzle, self.solution, self.truth, size=size * 3 // 4)
            else:
                picture = draw_assembly(self.puzzle, poses, size=size, numbered=fragments)
            Image.fromarray(picture).save(paths[1], compress_level=2)
        if not fragments:
            return paths
        if self.loose and self.traced_in != folder.resolve():
            write_traced(self.loose, folder / "puzzle")
        drawing, joins, *lists = self._write_joins(folder)
        return [*paths, drawing, joins, *([folder / "puzzle"] if self.loose else []), *lists]

    def _write_joins(self, folder: Path) -> list[Path]:
        from cvxbench.photos import reports, verdict_files
        from cvxbench.photos.review import review_page

        paths = [folder / name for name in ("solution.svg", "joins.csv", verdict_files.FILE_NAME)]
        puzzle, poses, page = self.puzzle, self.solution.poses, folder / "review.html"
        rows = verdict_files.list_rows(puzzle, self.solution, self.verdicts)
        table = verdict_files.table_of(puzzle, self.names, rows, self.scale)
        with reports.keeping_edits(*paths, precious=paths[2:] if self._would_lose_verdicts(paths[2]) else ()):
            reports.write_svg(puzzle, poses, self.names, paths[0])
            reports.write_joins(puzzle, poses, self.names, rows, self.scale, paths[1])
            reports.write_table(table, paths[2])
        write_atomically(page, review_page(puzzle, self.names, table))
        return [*paths, page]

    def _would_lose_verdicts(self, path: Path) -> bool:
        """Whether an earlier list has a verdict that the new one lacks."""
        from cvxbench.photos.verdict_files import SAME, read_lines

        gauge = JoinGauge(self.puzzle)
        try:
            old = [line for line in read_lines(path, self.puzzle, self.names) if line.accepted is not None]
        except CvxbenchError:
            return True
        return not all(
            any(
                line.accepted == new.accepted and gauge.apart(line.join, new[:5]) < SAME
                for new in self.verdicts
            )
            for line in old
        )


def solve(
    solver: SolverLike | None,
    folder: StrPath | Sequence[StrPath],
    *,
    options: Mapping[str, Any] | None = None,
    xi: float | str | None = None,
    seed: int = 0,
    timeout: float = TIMEOUT,
    root: StrPath = ".",
    command: str | None = None,
    format: CommandFormat = "json",
    out: StrPath | None = None,
    verdicts: StrPath | Sequence[StrPath] | Sequence[Verdict] = (),
    leave_out: Collection[int] = (),
    scale: float | str | None = None,
) -> Solved:
    """Solve the puzzle in a folder, in our format or the published one, under no limit and with no record.

    In place of a puzzle, `folder` may be your own fragments: a folder of cut-outs, or one or more photographs
    of pieces on a plain ground. `timeout` only fills the solver's `time_limit`.
    `xi` is for CSV files that do not state their erosion. For a program, give None as the solver, and
    its `command` and `format` as for `run`.

    The rest is for fragments. `out` is the folder that you will give to `write`: the tracing and its masks go
    there before solving, and masks that lie there are used. `verdicts` are files, which add to the earlier
    verdicts in `out`, or the verdicts themselves. `leave_out` has numbers of traced pieces. `scale` is the
    pixels in a millimetre.
    """
    if isinstance(folder, Puzzle):
        raise CvxbenchError("solve takes a puzzle's folder; give one in memory to the solver's own function")
    (found,) = choose_solvers(
        [] if solver is None else [solver], root, command, format, command and "program"
    )
    setup = Setup(found, options or {}, seed, timeout)
    paths = [Path(path) for path in ([folder] if isinstance(folder, str | os.PathLike) else folder)]
    unsolved, truth = _read(paths, xi, out, leave_out, scale)
    unsolved = replace(unsolved, verdicts=_verdicts(verdicts, unsolved, out))
    try:
        ready = solver_here(setup, unsolved.puzzle.family, needs_verdicts=bool(unsolved.verdicts))
        with ready as loaded, reported_stages() as stages:
            solution, seconds = _call(loaded, unsolved, seed)
    except Exception as error:
        keep_traceback(error)
        raise
    result = score(unsolved.puzzle, solution, truth) if truth else None
    return replace(unsolved, solution=solution, seconds=seconds, score=result, truth=truth, stages=stages)


def _read(
    paths: Sequence[Path],
    xi: float | str | None,
    out: StrPath | None,
    leave_out: Collection[int],
    scale: float | str | None,
) -> tuple[Solved, Truth | None]:
    """The puzzle with no piece placed, and its truth if it has one."""
    from cvxbench.exchange.polygons.conversion import find_sources, read_any_puzzle
    from cvxbench.photos.inputs import parse_scale, picture_files
    from cvxbench.photos.reports import write_traced
    from cvxbench.photos.tray import read_tray
    from cvxbench.pictures.folder import is_picture

    if not paths:
        raise CvxbenchError("give a puzzle's folder, a folder of cut-outs, or photographs")
    (files, passed), first = picture_files(paths), paths[0]
    scale, loose, truth = None if scale is None else parse_scale(scale), None, None
    if first.is_dir():
        is_puzzle = (first / "puzzle.json").is_file() or bool(find_sources([first]))
    else:
        is_puzzle = not is_picture(first.name)
    if len(paths) == 1 and (is_puzzle or not files):
        if leave_out:
            raise CvxbenchError("--leave-out is for pieces that are traced from pictures, not for a puzzle's")
        puzzle, truth = read_any_puzzle(first, xi=xi)
    elif xi is not None:
        raise CvxbenchError("fragments from pictures need no ξ; leave out --xi")
    else:
        loose = read_tray(files, None if out is None else Path(out, "masks"), leave_out, passed)
        puzzle, scale = loose.puzzle, scale or loose.scale
        if out is not None:
            write_traced(loose, Path(out, "puzzle"))
            traced = Path(out, "puzzle", "traced.png")
            log.info("Traced %s. Check them in %s", counted(len(puzzle.pieces), "piece"), traced)
    traced_in = None if out is None else Path(out).resolve()
    nothing = Solution([None] * len(puzzle.pieces))
    return Solved(puzzle, nothing, 0, None, loose, scale=scale, traced_in=traced_in), truth


def _verdicts(
    given: StrPath | Sequence[StrPath] | Sequence[Verdict], unsolved: Solved, out: StrPath | None
) -> list[Verdict]:
    from cvxbench.photos.verdict_files import FILE_NAME, read_verdicts

    items = [given] if isinstance(given, str | os.PathLike) else list(given)
    if items and track_of(unsolved.puzzle.family).has_matings:
        raise CvxbenchError("verdicts are for fragments, and this puzzle has polygons; leave out --verdicts")
    verdicts = [Verdict(*item) for item in items if not isinstance(item, str | os.PathLike)]
    if paths := [Path(item) for item in items if isinstance(item, str | os.PathLike)]:
        earlier = None if out is None else Path(out, FILE_NAME)
        verdicts += read_verdicts(paths, unsolved.puzzle, unsolved.names, earlier)
    return verdicts


def _call(loaded: Loaded, unsolved: Solved, seed: int) -> tuple[Solution, float]:
    """The solver sees only the pieces that are not left out. Its answer is for all of them."""
    puzzle, left_out = unsolved.puzzle, unsolved.loose.left_out if unsolved.loose else {}
    numbers = [number for number in range(len(puzzle.pieces)) if number not in left_out]
    places, values = {number: place for place, number in enumerate(numbers)}, dict(loaded.values)
    if unsolved.verdicts:
        usable = [verdict for verdict in unsolved.verdicts if verdict.p in places and verdict.q in places]
        values[VERDICTS] = [verdict._replace(p=places[verdict.p], q=places[verdict.q]) for verdict in usable]
    shown = replace(puzzle, pieces=[puzzle.pieces[number] for number in numbers])
    copy = deepcopy(shown)
    seed_global_generators(seed)
    start = perf_counter()
    solution = check_solution(shown, loaded.function(copy, **values))
    seconds = perf_counter() - start
    if left_out:
        poses = [solution.poses[places[n]] if n in places else None for n in range(len(puzzle.pieces))]
        rows = solution.candidates and [(numbers[r[0]], numbers[r[1]], *r[2:]) for r in solution.candidates]
        solution = replace(solution, poses=poses, matings=(), candidates=rows)
    gauge = JoinGauge(puzzle)
    accepted = [v for v in unsolved.verdicts if v.accepted and v.p in places and v.q in places]
    if broken := sum(gauge.error(verdict[:5], solution.poses) > 1 for verdict in accepted):
        log.warning(
            "The assembly does not hold %d of the accepted joins. Check that they can all be true.", broken
        )
    return solution, seconds

"""What `solve` gives, and the files that show it."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from cvxbench.errors import CvxbenchError
from cvxbench.metrics import Score
from cvxbench.puzzle import FRAGMENTS, Puzzle, Solution
from cvxbench.store.formats import write_solution
from cvxbench.system.errors import working_in
from cvxbench.system.files import StrPath, write_atomically
from cvxbench.verdicts import JoinGauge, Verdict

if TYPE_CHECKING:
    from cvxbench.finds.loose import Loose


@dataclass(frozen=True)
class Solved:
    """What `solve` gives."""

    puzzle: Puzzle
    solution: Solution
    seconds: float
    score: Score | None
    """None where the puzzle came without its truth."""
    loose: "Loose | None" = field(default=None, repr=False)
    """How the pieces were traced, if they came from the user's own pictures."""
    _: KW_ONLY
    verdicts: Sequence[Verdict] = field(default=(), repr=False)
    scale: float | None = None
    """Pixels for each millimetre, if that is known."""
    traced_in: Path | None = field(default=None, repr=False)
    """The folder that already has the tracing."""

    @property
    def names(self) -> list[str]:
        """Each piece's name: that of its file, or else its number."""
        return self.loose.names if self.loose else [f"piece {n}" for n in range(len(self.puzzle.pieces))]

    def write(self, folder: StrPath) -> list[Path]:
        """Write `solution.json` and its picture, `solution.png`, and give the paths of all that was written.

        Fragments also get `solution.svg` and `joins.csv`, then `puzzle/` if they are from pictures,
        and then `candidates.csv` and `review.html`.
        """
        from PIL import Image

        from cvxbench.finds.traced import write_traced
        from cvxbench.toolkit.drawing import draw_assembly

        folder, fragments, poses = Path(folder), self.puzzle.family == FRAGMENTS, self.solution.poses
        paths = [folder / "solution.json", folder / "solution.png"]
        write_solution(self.solution, paths[0])
        size = max(1200, round(200 * len(poses) ** 0.5)) if fragments else 1200
        with working_in(paths[1]):
            picture = Image.fromarray(draw_assembly(self.puzzle, poses, size=size, numbered=fragments))
            picture.save(paths[1], compress_level=2)
        if not fragments:
            return paths
        if self.loose and self.traced_in != folder.resolve():
            write_traced(self.loose, folder / "puzzle")
        drawing, joins, *lists = self._write_joins(folder)
        return [*paths, drawing, joins, *([folder / "puzzle"] if self.loose else []), *lists]

    def _write_joins(self, folder: Path) -> list[Path]:
        from cvxbench.finds import candidates, solution_files
        from cvxbench.site.review import review_page

        paths = [folder / name for name in ("solution.svg", "joins.csv", candidates.FILE_NAME)]
        puzzle, poses, page = self.puzzle, self.solution.poses, folder / "review.html"
        rows = candidates.list_rows(puzzle, self.solution, self.verdicts)
        table = candidates.table_of(puzzle, self.names, rows, self.scale)
        with solution_files.keeping_edits(*paths, precious=paths[2:] * self._would_lose_verdicts(paths[2])):
            solution_files.write_svg(puzzle, poses, self.names, paths[0])
            solution_files.write_joins(puzzle, poses, self.names, rows, self.scale, paths[1])
            solution_files.write_table(table, paths[2])
        write_atomically(page, review_page(puzzle, self.names, table))
        return [*paths, page]

    def _would_lose_verdicts(self, path: Path) -> bool:
        """Whether an earlier list has a verdict that the new one lacks."""
        from cvxbench.finds.verdicts import SAME, read_lines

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

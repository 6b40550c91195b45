"""Draw the pictures of the README and of the manual into docs/figures, from painted pictures.

python scripts/experiments/draw_figures.py
"""

from collections.abc import Sequence
from pathlib import Path
from types import ModuleType
from typing import Any
from unittest.mock import patch

from cvxbench.solvers import beam, seams
from cvxbench.solvers.beam import search
from cvxbench.solvers.beam.edges import matings_of
from PIL import Image, ImageOps

from cvxbench import Puzzle, Solution, generate_puzzles, score
from cvxbench.geometry import Pose, compose
from cvxbench.puzzle import Pixels
from cvxbench.toolkit import fit_poses
from cvxbench.toolkit.drawing import PAPER, bag_poses, draw_assembly

FIGURES = Path(__file__).parents[2] / "docs" / "figures"


def upright(puzzle: Puzzle, poses: Sequence[Pose | None], truth: Solution) -> Pixels:
    """The placed pieces alone, aligned as the scorer aligns them."""
    alignment = score(puzzle, Solution(poses), truth).alignment
    placed = [
        (piece, compose(alignment, pose)) for piece, pose in zip(puzzle.pieces, poses, strict=True) if pose
    ]
    return draw_assembly(Puzzle([piece for piece, _ in placed]), [pose for _, pose in placed])


def save(name: str, panels: Sequence[Pixels], width: int, height: int) -> None:
    """The panels side by side."""
    sheet = Image.new("RGB", (width * len(panels), height))
    for number, panel in enumerate(panels):
        sheet.paste(ImageOps.pad(Image.fromarray(panel), (width, height), color=PAPER), (number * width, 0))
    sheet.save(FIGURES / name, quality=82)


def bag_and_solution(solver: ModuleType, suite: str, pieces: int, xi: float) -> list[Pixels]:
    puzzle, truth = next(generate_puzzles(suite, images="painted", pieces=pieces, xi=xi, seed=3))
    return [draw_assembly(puzzle, bag_poses(puzzle)), upright(puzzle, solver.solve(puzzle).poses, truth)]


def growth() -> None:
    """The best assembly of the beam at four steps of the first search."""
    puzzle, truth = next(generate_puzzles(images="painted", pieces=32, xi=0.02, seed=5))
    leaders, best_moves = [], search._best_moves

    def watch(model: Any, assemblies: search.Beam, *rest: Any) -> Any:
        leaders.append(matings_of(model.edges, assemblies.mates[0]))
        return best_moves(model, assemblies, *rest)

    with patch.object(search, "_best_moves", watch):
        final = beam.solve(puzzle).matings
    stages = [leaders[3], leaders[9], leaders[19], final]
    save(
        "beam-growth.jpg",
        [upright(puzzle, fit_poses(puzzle, matings), truth) for matings in stages],
        400,
        320,
    )


if __name__ == "__main__":
    FIGURES.mkdir(exist_ok=True)
    polygons, fragments = (
        bag_and_solution(beam, "paper", 24, 0.01),
        bag_and_solution(seams, "fragments", 16, 0.02),
    )
    save("polygons-and-fragments.jpg", [*polygons, *fragments], 500, 400)
    save("fragments.jpg", fragments, 800, 600)
    growth()

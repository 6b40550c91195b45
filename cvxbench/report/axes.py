"""A puzzle or a solution on a matplotlib `Axes`."""

from typing import TYPE_CHECKING

import numpy as np

from cvxbench.puzzle import Mating, Puzzle, Solution
from cvxbench.scoring.validity import check_solution
from cvxbench.toolkit import drawing
from cvxbench.toolkit.extras import require_plot

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SIZE = 900  # pixels along the longer side of the pieces' picture


def draw(
    puzzle: Puzzle,
    solution: Solution | None = None,
    truth: Solution | None = None,
    *,
    ax: "Axes | None" = None,
    numbered: bool = False,
) -> "Axes":
    """Draw the bag, or a solution, on `ax` or on the current axes. A truth can be drawn as a solution.

    With a `truth` too, the solution is aligned with it, and its right, wrong and missed matings are marked.
    It needs the extra `plot`.
    """
    require_plot("draw")
    from matplotlib.collections import LineCollection, PolyCollection

    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.gca()
    marks: dict[str, list[Mating]] = {}
    poses = check_solution(puzzle, solution).poses if solution else drawing.bag_poses(puzzle)
    if solution and truth:
        poses, marks = drawing.judged(puzzle, solution, truth)
    canvas, outlines = drawing.paint_assembly(puzzle, poses, SIZE)
    canvas[(canvas == drawing.PAPER).all(axis=-1)] = 255
    ax.imshow(canvas, extent=(0, canvas.shape[1], len(canvas), 0))
    ax.add_collection(PolyCollection(outlines, facecolors="none", edgecolors="0.2", linewidths=0.3))
    for kind, matings in reversed(marks.items()):
        lines = [drawing.mark_line(outlines, mating) for mating in matings]
        colour, style = np.array(drawing.MARK_COLOURS[kind]) / 255, ":" if kind == "missed" else "-"
        ax.add_collection(
            LineCollection(lines, colors=[colour], linewidths=0.6, linestyles=style, label=kind)
        )
    for number, outline in enumerate(outlines if numbered else ()):
        box = {"facecolor": "0.2", "edgecolor": "none", "pad": 1}
        x, y = drawing.label_place(outline)
        ax.text(x, y, str(number), color="white", size=6, ha="center", va="center", bbox=box)
    ax.set_axis_off()
    return ax

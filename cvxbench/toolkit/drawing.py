"""Pictures of a puzzle: its pieces under any poses, and a tidy layout of the bag."""

import math
from collections.abc import Sequence

import numpy as np
import shapely
from numpy.typing import NDArray

from cvxbench.geometry import Floats, Pose, area, compose, transform
from cvxbench.puzzle import Mating, Piece, Pixels, Puzzle, Solution
from cvxbench.scoring.marks import marks_for
from cvxbench.scoring.metrics import score
from cvxbench.scoring.overlay import as_shapes
from cvxbench.scoring.validity import check_solution

PAPER = (244, 240, 232)
INK = (52, 46, 40)
PIGMENTS = (
    (196, 112, 82),
    (222, 176, 98),
    (132, 156, 126),
    (108, 140, 170),
    (214, 190, 160),
    (160, 122, 140),
    (176, 178, 120),
)
REACH = 4  # in sides of a square of the pieces' total area: a piece further away would dwarf the rest
MARK_COLOURS = {"right": (0, 114, 178), "wrong": (213, 60, 0), "missed": (200, 150, 0)}
MOST_NUMBERED = 200  # pieces; among more, the numbers would hide the picture
_HEADING = 44  # pixels
_SUBPIXEL = 4  # bits


def draw_assembly(
    puzzle: Puzzle, poses: Sequence[Pose | None], *, size: int = 1200, numbered: bool = False
) -> Pixels:
    """The pieces under `poses`, as an RGB picture whose longer side is `size`.

    Pieces without a picture get flat colours. Those that are unplaced or far astray are set aside below.
    """
    return _outlined(*paint_assembly(puzzle, poses, size), numbered)


def bag_as_png(puzzle: Puzzle) -> bytes:
    """The pieces as a solver gets them, with their numbers unless there are very many."""
    import cv2

    picture = draw_assembly(puzzle, bag_poses(puzzle), size=700, numbered=len(puzzle.pieces) <= MOST_NUMBERED)
    return cv2.imencode(".png", picture[..., ::-1])[1].tobytes()


def draw_beside_truth(puzzle: Puzzle, solution: Solution, truth: Solution, *, size: int = 900) -> Pixels:
    """A solution with its right and wrong matings or joins, and beside it the truth with the missed ones."""
    import cv2

    poses, marks = judged(puzzle, solution, truth)
    panels = []
    for title, shown, kinds in (("Answer", poses, ("right", "wrong")), ("Truth", truth.poses, ("missed",))):
        canvas, outlines = paint_assembly(puzzle, shown, size)
        _outlined(canvas, outlines, numbered=False)
        for kind in kinds:
            lines = [_fixed_point(mark_line(outlines, mating)) for mating in marks[kind]]
            for colour, width in (((255, 255, 255), 7), (MARK_COLOURS[kind], 4)):
                cv2.polylines(canvas, lines, False, colour, width, cv2.LINE_AA, _SUBPIXEL)
        for number, outline in enumerate(outlines if len(outlines) <= MOST_NUMBERED else ()):
            write_number(canvas, number, outline)
        panel = np.full((size + _HEADING, size, 3), PAPER, np.uint8)
        panel[_HEADING:][: len(canvas), (size - canvas.shape[1]) // 2 :][:, : canvas.shape[1]] = canvas
        words = [(title, INK), *((f"{len(marks[kind])} {kind}", MARK_COLOURS[kind]) for kind in kinds)]
        for place, (text, colour) in enumerate(words):
            cv2.putText(
                panel, text, (20 + 190 * place, 32), cv2.FONT_HERSHEY_SIMPLEX, 0.9, colour, 2, cv2.LINE_AA
            )
        panels.append((panel, len(canvas)))
    return np.hstack([panel for panel, _ in panels])[: _HEADING + max(height for _, height in panels)]


def judged(
    puzzle: Puzzle, solution: Solution, truth: Solution
) -> tuple[list[Pose | None], dict[str, list[Mating]]]:
    """A solution's poses as the scorer aligns them with the truth, and its right, wrong and missed marks."""
    solution, marks = check_solution(puzzle, solution), marks_for(puzzle, truth)
    motion, verdict = score(puzzle, solution, truth).alignment, marks.judge(solution)
    missed = [marks.true[number] for number in verdict.missed]
    kinds = {"right": sorted({*marks.true} - {*missed}), "wrong": list(verdict.wrong), "missed": missed}
    return [pose and compose(motion, pose) for pose in solution.poses], kinds


def mark_line(outlines: Sequence[Floats], mating: Mating) -> Floats:
    """From just inside the middle of one edge to just inside the middle of the other."""
    ends = []
    for piece, edge in (mating[:2], mating[2:]):
        middle = outlines[piece][[edge, (edge + 1) % len(outlines[piece])]].mean(axis=0)
        ends.append(middle + 0.25 * (outlines[piece].mean(axis=0) - middle))
    return np.array(ends)


def paint_assembly(puzzle: Puzzle, poses: Sequence[Pose | None], size: int) -> tuple[Pixels, list[Floats]]:
    """The picture of `draw_assembly` without lines, and each piece's outline in it."""
    shown = set_aside(puzzle, drop_strays(puzzle, poses))
    low, high = bounds(puzzle, shown)
    scale = 0.96 * size / float((high - low).max())
    width, height = np.rint((high - low) * scale + 0.04 * size).astype(int).tolist()
    x, y = (0.02 * size / scale - low).tolist()
    shown = [compose((0.0, x, y), pose) for pose in shown]
    canvas = np.full((height, width, 3), PAPER, dtype=np.uint8)
    paint_pieces(canvas, puzzle, shown, scale)
    return canvas, [transform(p.vertices, pose) * scale for p, pose in zip(puzzle.pieces, shown, strict=True)]


def _outlined(canvas: Pixels, polygons: Sequence[Floats], numbered: bool) -> Pixels:
    import cv2

    outlines = list(map(_fixed_point, polygons))
    cv2.polylines(canvas, outlines, True, INK, 1, cv2.LINE_AA, _SUBPIXEL)
    for number, outline in enumerate(outlines if numbered else ()):
        write_number(canvas, number, outline / 2**_SUBPIXEL)
    return canvas


def label_place(outline: Floats) -> Floats:
    """The point that lies deepest inside an outline."""
    circle = shapely.maximum_inscribed_circle(as_shapes([outline])[0], np.ptp(outline, axis=0).max() / 50)
    return np.asarray(shapely.get_coordinates(circle)[0])


def write_number(canvas: Pixels, number: int, outline: Floats) -> None:
    """Write a piece's number inside its outline, white on a dark box, so that it shows on any colour."""
    import cv2

    font, scale = cv2.FONT_HERSHEY_SIMPLEX, min(max(math.sqrt(abs(area(outline))) / 170, 0.4), 1.1)
    size = np.array(cv2.getTextSize(str(number), font, scale, 1)[0])
    middle = label_place(outline) if abs(area(outline)) > 50 else outline.mean(axis=0)
    (left, top), (right, bottom) = (
        np.rint(middle + side * size / 2).astype(int).tolist() for side in (-1, 1)
    )
    cv2.rectangle(canvas, (left - 3, top - 3), (right + 3, bottom + 3), INK, cv2.FILLED)
    cv2.putText(canvas, str(number), (left, bottom), font, scale, (255, 255, 255), 1, cv2.LINE_AA)


def bag_poses(puzzle: Puzzle) -> list[Pose]:
    """The pieces in rows, tallest first, turned as a solver gets them. None overlaps another."""
    return set_aside(puzzle, [None] * len(puzzle.pieces))


def bounds(puzzle: Puzzle, poses: Sequence[Pose | None]) -> tuple[Floats, Floats]:
    """The lowest and highest corner of the box around the placed pieces; the origin if there are none."""
    pairs = zip(puzzle.pieces, poses, strict=True)
    outlines = [transform(piece.vertices, pose) for piece, pose in pairs if pose is not None]
    points = np.concatenate(outlines or [np.zeros((1, 2))])
    return points.min(axis=0), points.max(axis=0)


def drop_strays(
    puzzle: Puzzle, poses: Sequence[Pose | None], centre: Floats | None = None
) -> list[Pose | None]:
    """`poses`, with None for each piece too far from `centre` (by default the middle piece) to be shown."""
    side = math.sqrt(sum(area(piece.vertices) for piece in puzzle.pieces))
    spots = {
        number: transform(piece.vertices.mean(axis=0), pose)
        for number, (piece, pose) in enumerate(zip(puzzle.pieces, poses, strict=True))
        # Further out, a float no longer tells a piece's corners apart. NaN fails the test too.
        if pose is not None and math.isfinite(pose[0]) and all(abs(x) < 1e9 * side for x in pose[1:])
    }
    if spots and centre is None:
        median = np.median(list(spots.values()), axis=0)
        centre = min(spots.values(), key=lambda spot: math.dist(spot, median))
    near = {n for n, spot in spots.items() if centre is not None and math.dist(spot, centre) <= REACH * side}
    return [pose if number in near else None for number, pose in enumerate(poses)]


def set_aside(
    puzzle: Puzzle, poses: Sequence[Pose | None], below: tuple[Floats, Floats] | None = None
) -> list[Pose]:
    """`poses`, with the unplaced pieces laid in centred rows under a box: by default that of the others."""
    low, high = bounds(puzzle, poses) if below is None else below
    sizes = {n: np.ptp(puzzle.pieces[n].vertices, axis=0) for n, pose in enumerate(poses) if pose is None}
    laid = {number: pose for number, pose in enumerate(poses) if pose is not None}
    gap = 0.1 * float(np.mean(list(sizes.values()))) if sizes else 0.0
    width = max(high[0] - low[0], math.sqrt(1.7 * sum((size + gap).prod() for size in sizes.values())))
    rows: list[list[int]] = []
    used = math.inf
    for number in sorted(sizes, key=lambda n: -sizes[n][1]):
        if used + sizes[number][0] > width:
            rows.append([])
            used = 0.0
        rows[-1].append(number)
        used += sizes[number][0] + gap
    top = high[1] + 2 * gap
    for row in rows:
        left = (low[0] + high[0] + gap - sum(sizes[number][0] + gap for number in row)) / 2
        height = sizes[row[0]][1]
        for number in row:
            x, y = puzzle.pieces[number].vertices.min(axis=0)
            laid[number] = 0.0, float(left - x), float(top + (height - sizes[number][1]) / 2 - y)
            left += sizes[number][0] + gap
        top += height + gap
    return [laid[number] for number in range(len(poses))]


def paint_pieces(canvas: Pixels, puzzle: Puzzle, poses: Sequence[Pose], scale: float) -> None:
    """Paint the pieces, largest first, on an RGB canvas that has `scale` pixels to a unit."""
    import cv2

    for number in sorted(range(len(poses)), key=lambda n: -area(puzzle.pieces[n].vertices)):
        piece, (angle, x, y) = puzzle.pieces[number], poses[number]
        outline = transform(piece.vertices, poses[number]) * scale
        left, top = np.maximum(np.floor(outline.min(axis=0)), 0).astype(int).tolist()
        right, bottom = np.maximum(np.ceil(outline.max(axis=0)), 0).astype(int).tolist()
        patch = canvas[top:bottom, left:right]
        if not patch.size:
            continue
        mask = np.zeros(patch.shape[:2], dtype=np.uint8)
        cv2.fillPoly(mask, [_fixed_point(outline - [left, top])], (1,), cv2.LINE_8, _SUBPIXEL)
        if piece.image is None:
            patch[mask > 0] = PIGMENTS[number % len(PIGMENTS)]
        else:
            warped = _warp(piece, (angle, x * scale - left, y * scale - top), scale, mask.shape)
            cv2.copyTo(cv2.cvtColor(warped, cv2.COLOR_RGBA2RGB), mask & (warped[..., 3] > 0), patch)


def _warp(piece: Piece, pose: Pose, scale: float, shape: tuple[int, ...]) -> Pixels:
    """A piece's RGBA picture, scaled and then moved by `pose`, in an array of `shape`."""
    import cv2

    image = np.asarray(piece.image)
    original = np.array(image.shape[1::-1])
    reduced = np.maximum(np.rint(original * scale), 1).astype(int) if scale < 0.5 else original
    if scale < 0.5:  # Interpolation alone would alias.
        image = cv2.resize(image, reduced.tolist(), interpolation=cv2.INTER_AREA)
    cos, sin = math.cos(pose[0]), math.sin(pose[0])
    linear = np.array([[cos, -sin], [sin, cos]]) * scale * original / reduced
    shift = linear @ [0.5, 0.5] + pose[1:] - 0.5  # OpenCV puts a pixel's centre on whole numbers.
    warped = cv2.warpAffine(image, np.column_stack([linear, shift]), shape[1::-1])
    # Pixels outside a piece are zero, so mixing with them has multiplied its rim by alpha.
    return np.asarray(cv2.cvtColor(warped, cv2.COLOR_mRGBA2RGBA), dtype=np.uint8)


def _fixed_point(outline: Floats) -> NDArray[np.int32]:
    return np.asarray(np.rint((outline - 0.5) * 2**_SUBPIXEL), dtype=np.int32)

"""A puzzle as its page draws it, and the picture on the front page.

One picture shows every piece on its true pose. The page cuts the pieces out of that picture and moves them,
so a further solver costs a few numbers a piece. All lengths here are in that picture's pixels.
"""

import functools
import io
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import cv2
import numpy as np
import shapely
from PIL import Image, ImageDraw
from shapely.affinity import translate

from cvxbench.generate.recipe import Recipe
from cvxbench.generate.synthesis import synthesise
from cvxbench.geometry import Floats, Pose, centroid, compose, transform, wrap_angle
from cvxbench.pictures import choose_pictures
from cvxbench.pictures.decode import reduced
from cvxbench.puzzle import Puzzle, Solution
from cvxbench.results.leaderboard import Leaderboard
from cvxbench.results.rescoring import Result
from cvxbench.scoring.marks import Joins, Matings, marks_for
from cvxbench.site.paths import has_pages
from cvxbench.store.dataset import Dataset
from cvxbench.store.manifest import PuzzleInfo
from cvxbench.system.cache import cached
from cvxbench.toolkit.drawing import bag_poses, bounds, drop_strays, paint_pieces, set_aside

THUMBNAIL = 300  # pixels
_GROUT = (128, 118, 104)  # between pieces, where it fringes them least
_WEBP: dict[str, Any] = {"format": "WEBP", "quality": 66, "method": 0}  # the fastest method

_TITLE = Recipe(count=1, pieces=(26, 26), xi=(0.0025,), images="painted", size=800)


@dataclass(frozen=True, eq=False)
class Scene:
    """A puzzle and its truth, fitted into a picture whose longer side is `size`."""

    puzzle: Puzzle
    truth: Solution
    size: int

    @cached_property
    def _frame(self) -> tuple[list[Pose], Pose, float]:
        """The true poses from the picture's corner, the shift that took them there, and the scale."""
        poses = set_aside(self.puzzle, self.truth.poses)
        low, high = bounds(self.puzzle, poses)
        shift = 0.0, -float(low[0]), -float(low[1])
        return [compose(shift, pose) for pose in poses], shift, self.size / float((high - low).max())

    @cached_property
    def outlines(self) -> list[Floats]:
        """Each piece where the picture shows it."""
        poses, _, scale = self._frame
        return [
            transform(p.vertices, pose) * scale for p, pose in zip(self.puzzle.pieces, poses, strict=True)
        ]

    @cached_property
    def extent(self) -> list[int]:
        """The picture's width and height."""
        return [max(1, round(side)) for side in np.concatenate(self.outlines).max(axis=0).tolist()]

    @cached_property
    def _centres(self) -> list[Floats]:
        return [centroid(piece.vertices) for piece in self.puzzle.pieces]

    @cached_property
    def _marks(self) -> Matings | Joins:
        return marks_for(self.puzzle, self.truth)

    def picture(self) -> Image.Image:
        """The picture itself."""
        poses, _, scale = self._frame
        canvas = np.asarray(Image.new("RGB", (self.extent[0], self.extent[1]), _GROUT)).copy()
        paint_pieces(canvas, self.puzzle, poses, scale)
        return Image.fromarray(canvas)

    def thumbnail(self, picture: Image.Image) -> Image.Image:
        """A small copy of the picture, clear around the pieces and along their edges."""
        mask = Image.new("L", picture.size)
        pen = ImageDraw.Draw(mask)
        for corners in (outline.ravel().tolist() for outline in self.outlines):
            pen.polygon(corners, fill=255)
            pen.line(corners + corners[:2], fill=0, width=3)
        size = reduced(*picture.size, THUMBNAIL)
        image, mask = (
            Image.fromarray(cv2.resize(np.asarray(layer), size, interpolation=cv2.INTER_AREA))
            for layer in (picture, mask)
        )
        image.putalpha(mask.point(lambda alpha: round(alpha / 51) * 51))  # A few shades take far fewer bytes.
        return image

    def data(self, results: Sequence[Result]) -> dict[str, Any]:
        """What the page's script needs: the pieces, the bag, the truth, and each result's assembly."""
        return {
            "extent": self.extent,
            "outlines": [outline.round(1).tolist() for outline in self.outlines],
            "noun": self._marks.noun,
            "matings": self._marks.true,
            "foreign": [number for number, pose in enumerate(self.truth.poses) if pose is None],
            "bag": self._places(bag_poses(self.puzzle)),
            "truth": self._places(self._frame[0]),
            "assemblies": [self._assembly(result) for result in results],
        }

    def drifting(self) -> dict[str, Any]:
        """A title picture, in SVG's terms: pieces in place on the left, coming loose towards the right."""
        width, height = self.extent
        rng, pieces = np.random.default_rng(0), []
        moved: list[shapely.Polygon] = []
        for outline in sorted(self.outlines, key=lambda outline: centroid(outline)[0]):
            centre = centroid(outline)
            loose = max(0.0, centre[0] / width - 0.4) / 0.6
            x, y = 1.02 * centre + [0.3 * width * loose**1.4, 0.3 * loose * (centre[1] - height / 2)]
            turn = 0.7 * loose**1.5 * rng.uniform(-1, 1)
            shape = shapely.Polygon(transform(outline - centre, (turn, x, y)))
            while loose and shapely.dwithin(shape, moved, 2).any():
                x, shape = x + 4, translate(shape, 4)
            moved.append(shape)
            move = f"translate({x:.1f} {y:.1f}) rotate({math.degrees(turn):.1f})"
            move += f" translate({-centre[0]:.1f} {-centre[1]:.1f})"
            pieces.append({"points": " ".join(f"{value:.1f}" for value in outline.ravel()), "move": move})
        left, top, right, bottom = np.rint(shapely.total_bounds(moved)).tolist()
        box = [left - 1, top - 1, right - left + 2, bottom - top + 2]
        return {"extent": self.extent, "box": box, "pieces": pieces}

    def _assembly(self, result: Result) -> dict[str, Any] | None:
        """A solution, aligned as the scorer aligned it."""
        if result.solution is None:
            return None
        drawn, shift, scale = self._frame
        true_poses = [true and pose for true, pose in zip(self.truth.poses, drawn, strict=True)]
        motion = compose(shift, result.score.alignment)
        aligned = [
            pose and compose(motion, (wrap_angle(pose[0]), *pose[1:])) for pose in result.solution.poses
        ]
        near = drop_strays(self.puzzle, aligned, np.array(self.extent) / scale / 2)
        both = Puzzle([*self.puzzle.pieces, *self.puzzle.pieces])
        verdict = self._marks.judge(result.solution)
        return {
            "places": self._places(set_aside(self.puzzle, near, bounds(both, [*near, *true_poses]))),
            "aside": [number for number, pose in enumerate(near) if pose is None],
            "wrong": verdict.wrong,
            "wrongCount": verdict.wrong_count,
            "missed": verdict.missed,
            "right": len(self._marks.true) - len(verdict.missed),
        }

    def _places(self, poses: Sequence[Pose]) -> list[list[float]]:
        """For each piece, how far it is turned from its true pose, and where its centre lies."""
        true_poses, _, scale = self._frame
        return [
            [round(wrap_angle(pose[0] - true[0]), 4), *(transform(centre, pose) * scale).round(1).tolist()]
            for pose, true, centre in zip(poses, true_poses, self._centres, strict=True)
        ]


def picture_size(pieces: int) -> int:
    """The longer side of a puzzle's picture: more pieces need more pixels."""
    return min(max(900, round(60 * math.sqrt(pieces))), 2400)


def _encode(image: Image.Image) -> bytes:
    file = io.BytesIO()
    image.save(file, **_WEBP)
    return file.getvalue()


def open_scene(dataset: Dataset, info: PuzzleInfo) -> Scene:
    """A puzzle's geometry and truth, without its pictures."""
    return Scene(dataset.puzzle(info.id, images=False), dataset.truth(info.id), picture_size(info.pieces))


def pictures(board: Leaderboard, info: PuzzleInfo, scene: Scene) -> tuple[bytes, bytes]:
    """A puzzle's picture and its thumbnail. Those of a restricted dataset show plain colours."""
    dataset, images = board.dataset, not board.manifest.is_restricted
    assert dataset
    own = (f"puzzles/{info.id}/", f"truth/{info.id}.json")
    content = [
        f"{path} {checksum}" for path, checksum in dataset.manifest.checksums.items() if path.startswith(own)
    ]
    content.append(f"{scene.size} {images}")
    drawn = functools.cache(lambda: replace(scene, puzzle=dataset.puzzle(info.id, images=images)).picture())
    picture = cached([*content, "picture"], lambda: _encode(drawn()))
    return picture, cached([*content, "thumbnail"], lambda: _encode(scene.thumbnail(drawn())))


def typical_puzzle(board: Leaderboard) -> PuzzleInfo:
    """The puzzle that stands for a dataset: of middling size, at the middle level."""
    levels = board.manifest.levels
    puzzles = sorted(board.puzzles(levels[len(levels) // 2]), key=lambda info: info.pieces)
    return puzzles[len(puzzles) * 3 // 5]


def title_picture(boards: Sequence[Leaderboard]) -> tuple[dict[str, Any], bytes]:
    """The front page's drifting pieces, and their picture: from the first fit dataset, or else painted."""
    for board in boards:
        info = typical_puzzle(board)
        if (
            board.dataset
            and has_pages(board)
            and info.picture
            and not board.manifest.is_restricted
            and not info.foreign
            and 12 <= info.pieces <= 80
        ):
            scene = replace(open_scene(board.dataset, info), size=_TITLE.size)
            credit, picture = info.picture, pictures(board, info, scene)[0]
            break
    else:
        (credit,) = choose_pictures("painted", 1, size=_TITLE.size, seed=_TITLE.seed)
        (sample,) = synthesise(_TITLE, 0, credit)
        scene = Scene(sample.puzzle, sample.truth, _TITLE.size)
        picture = _encode(scene.picture())
    return scene.drifting() | {"credit": credit}, picture

"""The site's pictures: one for each puzzle, and the front page's."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from cvxbench.pictures import choose_pictures
from cvxbench.results.cache import cached
from cvxbench.results.leaderboard import Leaderboard
from cvxbench.site.paths import has_pages
from cvxbench.site.scenes import Scene, picture_size
from cvxbench.store.dataset import Dataset
from cvxbench.store.manifest import PuzzleInfo
from cvxbench.store.recipe import Recipe
from cvxbench.store.synthesis import synthesise

_TITLE = Recipe(count=1, pieces=(26, 26), xi=(0.0025,), images="painted", size=800)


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
    picture = cached(
        [*content, "picture"], lambda: replace(scene, puzzle=dataset.puzzle(info.id, images=images)).picture()
    )
    return picture, cached([*content, "thumbnail"], lambda: scene.thumbnail(picture))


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
        picture = scene.picture()
    return scene.drifting() | {"credit": credit}, picture

"""The site's pictures: one for each puzzle, and the front page's."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from cvxbench.pictures import choose_pictures
from cvxbench.site.boards import Board
from cvxbench.site.cache import remembered
from cvxbench.site.outcomes import intact
from cvxbench.site.scenes import Scene, picture_size
from cvxbench.store.dataset import Dataset
from cvxbench.store.manifest import Entry
from cvxbench.store.recipe import Recipe
from cvxbench.store.synthesis import synthesise

_TITLE = Recipe(count=1, pieces=(26, 26), xi=(0.0025,), images="painted", size=800)


def open_scene(dataset: Dataset, entry: Entry) -> Scene:
    """A puzzle's geometry and truth, without its pictures."""
    return Scene(dataset.puzzle(entry.id, images=False), dataset.truth(entry.id), picture_size(entry.pieces))


def pictures(dataset: Dataset, entry: Entry, scene: Scene) -> tuple[bytes, bytes]:
    """A puzzle's picture and its thumbnail."""
    paths = [
        f"puzzles/{entry.id}/{path.name}" for path in sorted(dataset.puzzle_folder(entry.id).glob("[!.]*"))
    ]
    paths.append(f"truth/{entry.id}.json")
    # The manifest's checksums spare reading every file; they are checked whenever a picture is drawn.
    content = [f"{path} {dataset.manifest.checksums.get(path) or intact(dataset, path)}" for path in paths]
    content.append(str(scene.size))

    def draw() -> bytes:
        for path in paths:
            intact(dataset, path)
        return replace(scene, puzzle=dataset.puzzle(entry.id)).picture()

    picture = remembered([*content, "picture"], draw)
    return picture, remembered([*content, "thumbnail"], lambda: scene.thumbnail(picture))


def typical_puzzle(board: Board) -> Entry:
    """The puzzle that stands for a dataset: of middling size, at the middle level."""
    levels = board.manifest.levels
    puzzles = sorted(board.puzzles(levels[len(levels) // 2]), key=lambda entry: entry.pieces)
    return puzzles[len(puzzles) * 3 // 5]


def title_picture(boards: Sequence[Board]) -> tuple[dict[str, Any], bytes]:
    """The front page's drifting pieces, and their picture: from the first fit dataset, or else painted."""
    for board in boards:
        entry = typical_puzzle(board)
        if board.dataset and board.drawn and entry.picture and 12 <= entry.pieces <= 80:
            scene = replace(open_scene(board.dataset, entry), size=_TITLE.size)
            credit, picture = entry.picture, pictures(board.dataset, entry, scene)[0]
            break
    else:
        (credit,) = choose_pictures("painted", 1, size=_TITLE.size, seed=_TITLE.seed)
        (sample,) = synthesise(_TITLE, 0, credit)
        scene = Scene(sample.puzzle, sample.truth, _TITLE.size)
        picture = scene.picture()
    return scene.drifting() | {"credit": credit}, picture

"""What a digest does not cover: a coarse fingerprint of the pixels, and the libraries that made them."""

import json
from importlib.metadata import version
from pathlib import Path

import numpy as np

from cvxbench.geometry import area
from cvxbench.pictures.png import read_rgba
from cvxbench.store.benchmarks.definition import Checks, kept_benchmarks, shipped_benchmarks
from cvxbench.store.dataset import Dataset
from cvxbench.store.formats import read_json
from cvxbench.system.cache import cached

PIECES = 3  # of each puzzle: the largest ones
TOLERANCE = 8  # levels. Another OpenCV moves a figure by under 1, and a new thumbnail by about 2.


def pixel_libraries() -> dict[str, str]:
    """The versions of the libraries that decide a generated piece's pixels."""
    import cv2

    return {"opencv": cv2.__version__} | {name: version(name) for name in ("numpy", "scipy", "pillow")}


def library_changes(theirs: dict[str, str] | None, ours: dict[str, str] | None) -> str:
    """The libraries whose versions differ by more than a patch, in words.

    >>> library_changes({"opencv": "5.1.0", "numpy": "2.4.6"}, {"opencv": "4.10.0", "numpy": "2.4.1"})
    'opencv 4.10.0 in place of 5.1.0'
    """
    pairs = [(name, old, (ours or {}).get(name, old)) for name, old in (theirs or {}).items()]
    changed = [(name, old, new) for name, old, new in pairs if old.split(".")[:2] != new.split(".")[:2]]
    return ", ".join(f"{name} {new} in place of {old}" for name, old, new in changed)


def checks_of(dataset: Dataset) -> Checks:
    """What a benchmark records of one of its datasets."""
    digests = " ".join(str(info.digest)[:8] for info in dataset.manifest.puzzles)
    return Checks(digests=digests, pictures=fingerprint(dataset), libraries=dataset.manifest.libraries)


def fingerprint(dataset: Dataset) -> str:
    """A word for each puzzle, with the mean colour and the contrast of its largest pieces in hexadecimal.

    The dataset's files must be those of its checksums.
    """
    if not any(path.endswith(".png") for path in dataset.manifest.checksums):
        return ""
    ids, files = [info.id for info in dataset.manifest.puzzles], json.dumps(dataset.manifest.checksums)
    return cached(
        ["fingerprint", *ids, files],
        lambda: " ".join(_word(dataset.puzzle_folder(id)) for id in ids).encode(),
    ).decode()


def _word(folder: Path) -> str:
    pieces, figures = read_json(folder / "puzzle.json")["pieces"], []
    for piece in sorted(pieces, key=lambda piece: -round(area(np.array(piece["vertices"]))))[:PIECES]:
        image = read_rgba(folder / piece["image"])[::2, ::2] if piece.get("image") else np.zeros((1, 1, 4))
        colours = image[image[..., 3] > 0, :3]
        figures += [*colours.mean(axis=0), colours.mean(axis=1).std()] if len(colours) else [0] * 4
    return bytes(round(figure) for figure in figures).hex()


def other_pictures(dataset: Dataset, root: Path | None = None) -> str | None:
    """If a dataset has the digest of a benchmark's, but not its pictures: a line that says so.

    The benchmarks are the package's, and those of the workspace `root`, by default the dataset's own.
    """
    root = root or dataset.folder.absolute().parent.parent.parent
    for benchmark in (*shipped_benchmarks(), *kept_benchmarks(root, quiet=True)):
        for member in benchmark.datasets:
            if member.digest == dataset.manifest.digest and member.checks and member.checks.pictures:
                words = zip(
                    dataset.manifest.puzzles,
                    member.checks.pictures.split(),
                    fingerprint(dataset).split(),
                    strict=False,
                )
                for info, theirs, ours in words:
                    pairs = zip(bytes.fromhex(theirs), bytes.fromhex(ours), strict=False)
                    if any(abs(a - b) > TOLERANCE for a, b in pairs):
                        folder = dataset.puzzle_folder(info.id)
                        return f"{folder} has other pictures than {benchmark.label} has for it"
                return None
    return None

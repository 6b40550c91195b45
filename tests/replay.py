"""Solving some of the committed puzzles again, and comparing the answers with those in their records."""

import functools
import hashlib
import importlib
from pathlib import Path

import numpy as np

from cvxbench.generate.generators import GENERATORS
from cvxbench.generate.synthesis import other_picture, synthesise
from cvxbench.geometry import area, compose, invert, transform
from cvxbench.puzzle import canonical
from cvxbench.results.records import read_records
from cvxbench.store.dataset import kept_manifests
from cvxbench.store.formats import solution_from_json
from cvxbench.store.versions import puzzle_digest
from cvxbench.tracks import track_of

ROOT = Path(__file__).parent.parent
# Poses of polygons follow from their matings. Those of fragments depend on the pixels too.
POSE_TOLERANCE = {"polygons": 1e-4, "fragments": 0.02}  # of a piece's size
CHANCE_TOLERANCE = 0.02


@functools.cache
def manifests():
    return {manifest.name: manifest for manifest in kept_manifests(ROOT)}


@functools.cache
def committed_puzzle(name):
    """The puzzle `DATASET/ID`, built alone from its dataset's manifest."""
    dataset, id = name.split("/")
    manifest = manifests()[dataset]
    (info,) = [info for info in manifest.puzzles if info.id == id]
    recipe, generator = manifest.recipe.model_copy(update={"xi": (info.xi,)}), GENERATORS[manifest.generator]
    other = other_picture(manifest.pictures, int(info.base), recipe, generator)
    (sample,) = synthesise(recipe, int(info.base), info.picture, generator, other)
    assert puzzle_digest(info, sample.puzzle, sample.truth) == info.digest
    return sample.puzzle


def pixels_of(names):
    """A hash of the puzzles' pixels. Another processor, or another OpenCV, gives others."""
    pieces = [piece for name in names for piece in committed_puzzle(name).pieces if piece.image is not None]
    return hashlib.sha256(b"".join(piece.image.tobytes() for piece in pieces)).hexdigest()[:16]


@functools.cache
def committed_records(solver):
    return {f"{r.dataset}/{r.puzzle}": r for r in read_records(ROOT, solver=f"solvers.{solver}")}


def answers_alike(solver, name, **options):
    """Whether today's answer has the stored matings, poses and probabilities, up to rounding."""
    puzzle, stored = committed_puzzle(name), solution_from_json(committed_records(solver)[name].solution)
    answer = importlib.import_module(f"cvxbench.solvers.{solver}").solve(puzzle, **options)
    if {canonical(mating) for mating in answer.matings} != set(map(tuple, stored.matings)):
        return False
    old, new = (sorted(row[5] for row in s.candidates or ())[-len(s.poses) :] for s in (stored, answer))
    if len(old) != len(new) or not np.allclose(old, new, atol=CHANCE_TOLERANCE):
        return False
    return _moves(puzzle, stored.poses, answer.poses).max() <= POSE_TOLERANCE[track_of(puzzle.family).name]


def _moves(puzzle, old, new):
    """How far each piece has moved, seen from the piece that makes the most of them agree."""
    size = np.mean([area(piece.vertices) for piece in puzzle.pieces]) ** 0.5

    def moved(piece, before, after, motion):
        if before is None or after is None:
            return 0.0 if before is after else np.inf
        return (
            np.abs(
                transform(piece.vertices, before) - transform(piece.vertices, compose(motion, after))
            ).max()
            / size
        )

    motions = [
        compose(before, invert(after)) for before, after in zip(old, new, strict=True) if before and after
    ]
    rows = [
        [moved(*three, motion) for three in zip(puzzle.pieces, old, new, strict=True)]
        for motion in motions or [(0, 0, 0)]
    ]
    return np.array(min(rows, key=lambda row: np.minimum(row, 0.1).sum()))

"""The puzzles that a recipe describes, in memory."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cvxbench.generate import FAMILIES, GENERATOR_VERSION, Partition, Wall, break_up, crossing_cuts
from cvxbench.pictures import Picture, load_picture
from cvxbench.puzzle import Puzzle, Truth
from cvxbench.store.recipe import Recipe


@dataclass(frozen=True)
class Sample:
    """One base puzzle at one ξ."""

    puzzle: Puzzle
    truth: Truth
    xi: float
    lost: int
    erased: int


def synthesise(
    recipe: Recipe, index: int, picture: Picture | None, generator: int = GENERATOR_VERSION
) -> Iterator[Sample]:
    """Base puzzle `index` at each ξ of the recipe.

    Every stream of random numbers is keyed by the seed, the index and ξ, so a puzzle is the same whichever
    other levels are built with it, and in whatever order.
    """
    pixels = None if picture is None else load_picture(picture, recipe.size)
    height, width = (recipe.size * 3 // 4, recipe.size) if pixels is None else pixels.shape[:2]
    rng = _stream(recipe.seed, index)
    partition = _partition(recipe, index, width, height, rng)
    faces = len(partition.faces)
    lost = _lose(partition, recipe.lost, rng)
    wall = None
    if pixels is not None:
        wall = Wall(pixels) if generator == 1 else Wall.disguised(pixels, rng)
    for xi in recipe.xi:
        rng = _stream(recipe.seed, index, round(xi * 1e9))
        puzzle, truth = break_up(
            partition, recipe.family, xi, rng, wall=wall, lost=lost, fading=recipe.fading
        )
        yield Sample(puzzle, truth, xi, len(lost), faces - len(lost) - len(puzzle.pieces))


def _lose(partition: Partition, shares: tuple[float, float], rng: np.random.Generator) -> set[int]:
    """The faces that go missing. Two neighbours always stay, since F1 is 0 where there is no mating."""
    faces = len(partition.faces)
    order = rng.permutation(faces)
    count = min(faces - 2, round(rng.uniform(*shares) * faces))
    lost = set(order[:count].tolist())
    if all(p in lost or q in lost for p, _, q, _ in partition.matings):
        p, _, q, _ = partition.matings[rng.integers(len(partition.matings))]
        return set(order[(order != p) & (order != q)][:count].tolist())
    return lost


def _stream(seed: int, *key: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


def _partition(recipe: Recipe, index: int, width: int, height: int, rng: np.random.Generator) -> Partition:
    along = index / (recipe.count - 1) if recipe.count > 1 else 0.5
    if recipe.cuts:
        fewest, most = recipe.cuts
        return crossing_cuts(width, height, round(fewest + along * (most - fewest)), rng)
    if recipe.sizes:
        pieces = recipe.sizes[index * len(recipe.sizes) // recipe.count]
    else:
        fewest, most = recipe.pieces
        pieces = int((fewest + 0.5) * ((most + 0.5) / (fewest + 0.5)) ** along)
    return FAMILIES[recipe.family](width, height, pieces, rng)


def derived_seed(*key: object) -> int:
    """A seed of 256 bits that tells nothing of its key, and that no suite has."""
    return int(hashlib.sha256(repr(key).encode()).hexdigest(), 16)

"""The puzzles that a recipe describes, in memory."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from cvxbench.generate.cracks import broken_patch, broken_wall
from cvxbench.generate.crossing_cuts import crossing_cuts
from cvxbench.generate.fragments import Face, scatter
from cvxbench.generate.generators import LATEST, Generator
from cvxbench.generate.legacy import moved_anywhere
from cvxbench.generate.partition import draw_partition
from cvxbench.generate.recipe import Recipe
from cvxbench.generate.shuffling import break_up
from cvxbench.geometry import Floats
from cvxbench.pictures import Picture, choose_pictures, load_picture
from cvxbench.puzzle import Pixels, Puzzle, Truth
from cvxbench.tracks import FRAGMENTS

Load = Callable[[Picture, int], Pixels]
"""Gives a picture's pixels at a size, as `load_picture` does."""


@dataclass(frozen=True)
class Sample:
    """One base puzzle at one ξ."""

    puzzle: Puzzle
    truth: Truth
    xi: float
    lost: int
    erased: int


def synthesise(
    recipe: Recipe,
    index: int,
    picture: Picture | None,
    generator: Generator = LATEST,
    other: Picture | None = None,
    load: Load = load_picture,
) -> Iterator[Sample]:
    """Base puzzle `index` at each ξ of the recipe. Foreign pieces are cut from the `other` picture.

    Every stream of random numbers is keyed by the seed, the index and ξ, so a puzzle is the same whichever
    other levels are built with it, and in whatever order.
    """
    pixels = None if picture is None else load(picture, recipe.size)
    if recipe.track is FRAGMENTS:
        return _fragments(recipe, index, pixels, generator, other, load)
    return _polygons(recipe, index, pixels, generator)


def _polygons(recipe: Recipe, index: int, pixels: Pixels | None, generator: Generator) -> Iterator[Sample]:
    rng, size = _stream(recipe.seed, index), _size(recipe, pixels)
    if recipe.cuts:
        partition = crossing_cuts(*size, recipe.cut_count(index), rng)
    else:
        partition = draw_partition(recipe.family, *size, recipe.cut_count(index), rng)
    faces = len(partition.faces)
    lost = _lose(faces, [(p, q) for p, _, q, _ in partition.matings], recipe.lost, rng)
    wall = None if pixels is None else generator.wall(pixels, rng)
    for xi in recipe.xi:
        rng = _stream(recipe.seed, index, round(xi * 1e9))
        puzzle, truth = break_up(
            partition, recipe.family, xi, rng, wall=wall, lost=lost, fading=recipe.fading
        )
        yield Sample(puzzle, truth, xi, len(lost), faces - len(lost) - len(puzzle.pieces))


def _fragments(
    recipe: Recipe, index: int, pixels: Pixels | None, generator: Generator, other: Picture | None, load: Load
) -> Iterator[Sample]:
    rng, size, count = _stream(recipe.seed, index), _size(recipe, pixels), recipe.cut_count(index)
    break_wall = partial(
        broken_patch if recipe.patch else broken_wall, *size, count, rng, divide=generator.divide
    )
    broken = break_wall()
    lost = _lose(count, broken.neighbours, recipe.lost, rng)
    own = [outline for number, outline in enumerate(broken.faces) if number not in lost]
    share, most = rng.uniform(*recipe.foreign), recipe.foreign[1]
    wanted = min(round(len(own) * share / (1 - share)), int(len(own) * most / (1 - most) + 1e-9))
    # Foreign pieces come from walls that are broken in the same way, so their shapes say nothing.
    foreign: list[Floats] = []
    while len(foreign) < wanted:
        outlines = break_wall(broken.roughness if generator.foreign_alike else None).faces
        foreign += [outlines[number] for number in rng.permutation(count)[: wanted - len(foreign)]]
    wall = None if pixels is None else generator.wall(pixels, rng)
    faces = [Face(outline, wall) for outline in own]
    if foreign and other:
        other_pixels = load(other, recipe.size)
        wall = generator.wall(other_pixels, rng)
        other_size = _size(recipe, other_pixels)
        foreign = [
            _moved_alike(outline, size, other_size)
            if generator.foreign_alike
            else moved_anywhere(outline, other_size, rng)
            for outline in foreign
        ]
    faces += [Face(outline, wall, foreign=True) for outline in foreign]
    for xi in recipe.xi:
        puzzle, truth = scatter(faces, xi, recipe.fading, _stream(recipe.seed, index, round(xi * 1e9)))
        yield Sample(puzzle, truth, xi, len(lost), 0)


def other_picture(
    pictures: Sequence[Picture | None], number: int, recipe: Recipe, generator: Generator
) -> Picture | None:
    """The picture for the foreign pieces of a puzzle: the next different one, or a painted one if none is."""
    if not (own := pictures[number]) or not any(recipe.foreign):
        return None
    following = (pictures[(number + step) % len(pictures)] for step in range(1, len(pictures)))
    different = next((picture for picture in following if picture and picture.identity != own.identity), None)
    seed, painter = derived_seed(recipe.seed), generator.painter
    return different or choose_pictures("painted", 1, size=recipe.size, seed=seed, painter=painter)[0]


def _moved_alike(outline: Floats, size: tuple[int, int], other_size: tuple[int, int]) -> Floats:
    """To the like place in another picture, so that foreign pieces show its border no more often."""
    corner, extent = outline.min(axis=0), np.ptp(outline, axis=0)
    share = corner / np.maximum(size - extent, 1)
    return np.asarray(outline - corner + share * (other_size - extent))


def _lose(
    faces: int, pairs: Sequence[tuple[int, int]], shares: tuple[float, float], rng: np.random.Generator
) -> set[int]:
    """The faces that go missing. One of the `pairs` of neighbours always stays, or F1 would be 0."""
    order = rng.permutation(faces)
    count = min(faces - 2, round(rng.uniform(*shares) * faces))
    lost = set(order[:count].tolist())
    if all(p in lost or q in lost for p, q in pairs):
        p, q = pairs[int(rng.integers(len(pairs)))]
        return set(order[(order != p) & (order != q)][:count].tolist())
    return lost


def _stream(seed: int, *key: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


def _size(recipe: Recipe, pixels: Pixels | None) -> tuple[int, int]:
    return (recipe.size, recipe.size * 3 // 4) if pixels is None else (pixels.shape[1], pixels.shape[0])


def derived_seed(*key: object) -> int:
    """A seed of 256 bits that tells nothing of its key, and that no suite has."""
    return int(hashlib.sha256(repr(key).encode()).hexdigest(), 16)

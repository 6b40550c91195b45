"""Pictorial compatibility: each edge's extrapolated strip against its mate's genuine one (Eqs. 2–4)."""

from collections.abc import Sequence
from dataclasses import replace

import cv2
import numpy as np
from numpy.typing import NDArray
from scipy import fft

from cvxbench.geometry import Floats, Ints, edge_vectors
from cvxbench.puzzle import Pixels, Puzzle
from cvxbench.toolkit.budget import Budget
from cvxbench.toolkit.extrapolation import Extrapolation, lay_out, nearest
from cvxbench.toolkit.graph import MatingGraph

Strip = NDArray[np.float32]
"""(2, w, 3, length): the genuine pixels O and the extrapolated X, by distance from the edge and channel."""

MAX_W = 100  # memory and time grow with w, and no extrapolation is good this far out
TIME_SHARE = 0.7  # high, because diffusion takes far longer than all that follows it
_STAGE = "the pictorial filter"


def keep_similar_pictures(
    puzzle: Puzzle,
    graph: MatingGraph,
    w: int = 5,
    threshold: float = 0.4,
    extrapolation: Extrapolation = nearest,
    budget: Budget | None = None,
) -> MatingGraph:
    """Weigh the links by Eq. 4, scaled to [0, 1], and drop those below `threshold`.

    A puzzle without pictures keeps its graph as it is, and so does one whose time runs out.
    """
    budget = budget or Budget()
    if not puzzle.has_pictures or not len(graph.links):
        return graph
    # With little erosion every link is true. Neighbours in length, mostly false, keep the scale's low end.
    order = np.argsort(graph.length, kind="stable")
    links = np.concatenate([graph.links, np.column_stack([order[:-1], order[1:]])])
    scores = link_scores(puzzle, links, w, extrapolation, budget)
    if scores is None or np.ptp(scores) < 1e-3:  # one flat colour says nothing
        return graph
    weights = (scores[: len(graph.links)] - scores.min()) / np.ptp(scores)
    too_short_to_judge = graph.length[graph.links[:, 0]] < w
    return replace(graph, weights=weights).keep((weights >= threshold) | too_short_to_judge)


def link_scores(
    puzzle: Puzzle, links: Ints, w: int, extrapolation: Extrapolation, budget: Budget
) -> Floats | None:
    """Eq. 4 for each pair of edges' numbers in `links`, or None if the time runs out."""
    margin, strips = w + 1, []
    images = extrapolation(lay_out(piece, margin) for piece in puzzle.pieces)
    for piece, image in zip(puzzle.pieces, images, strict=True):
        strips += edge_strips(image, piece.vertices + margin, w)
        if budget.out_of_time(_STAGE, TIME_SHARE):
            return None
    mean = np.concatenate([strip[0] for strip in strips], axis=-1).mean(axis=(0, 2), dtype=np.float64)
    strips = [strip - mean[:, None].astype(np.float32) for strip in strips]
    samples = np.array([strip.shape[-1] for strip in strips])  # Rounding can reverse two equal lengths.
    links = np.take_along_axis(links, samples[links].argsort(axis=1, kind="stable"), axis=1)
    scores = np.zeros(len(links))
    for rows in _groups(links[:, 1]):
        scores[rows] = compatibilities(strips[links[rows[0], 1]], [strips[node] for node in links[rows, 0]])
        if budget.out_of_time(_STAGE, TIME_SHARE):
            return None
    return scores


def edge_strips(image: Pixels, polygon: Floats, w: int) -> list[Strip]:
    """For each edge, the `w` pixels on either side of it, sampled about once a pixel from start to end."""
    strips = []
    for start, edge in zip(polygon, edge_vectors(polygon), strict=True):
        length = max(float(np.hypot(*edge)), 1e-9)
        samples = max(round(length), 1)
        along, inwards = edge / samples, np.array([-edge[1], edge[0]]) / length
        origin = start + along / 2 - (w - 0.5) * inwards - 0.5  # OpenCV's pixel centres are whole numbers
        band = cv2.warpAffine(
            image,
            np.column_stack([along, inwards, origin]),
            (samples, 2 * w),
            flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP,
            borderMode=cv2.BORDER_REPLICATE,
        ).transpose(0, 2, 1)
        strips.append(np.stack([band[w:], band[w - 1 :: -1]]).astype(np.float32))
    return strips


def compatibilities(strip: Strip, others: Sequence[Strip]) -> Floats:
    """Eq. 4 between one edge's strip and those of edges no longer than it, all offsets at once by FFT."""
    length, lengths = strip.shape[-1], np.array([other.shape[-1] for other in others])
    size = fft.next_fast_len(length, real=True)
    facing = np.zeros((len(others), *strip.shape[:-1], size), np.float32)
    for row, other in zip(facing, others, strict=True):
        row[..., : other.shape[-1]] = other[
            ::-1, ..., ::-1
        ]  # X faces O, and mates run in opposite directions
    spectra = np.einsum("kswcf,swcf->skf", fft.rfft(facing), fft.rfft(strip, size).conj()).conj()
    offsets = np.arange(length - lengths.min() + 1)
    products = fft.irfft(spectra, size)[..., offsets]

    energy = np.pad(np.square(strip, dtype=np.float64).sum(axis=(1, 2)).cumsum(axis=1), [(0, 0), (1, 0)])
    ends = lengths[:, None] + offsets
    windows = energy[:, np.minimum(ends, length)] - energy[:, None, offsets]
    norms = np.sqrt(windows * np.einsum("kswcn,kswcn->sk", facing, facing)[..., None])
    cosines = products / np.maximum(norms, 1.0)  # Eq. 3; a strip of just the mean colour scores 0
    return np.asarray(cosines.mean(axis=(0, 2), where=ends <= length))


def _groups(keys: Ints) -> list[Ints]:
    """The rows that have each key."""
    order = np.argsort(keys, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)

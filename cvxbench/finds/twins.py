"""Pieces that came in twice: as a copy, as a mask, or seen from the back."""

import re
from collections.abc import Iterator, Sequence
from enum import StrEnum

import numpy as np

from cvxbench.geometry import area, centroid, edge_lengths, resample
from cvxbench.overlay import Complexes
from cvxbench.puzzle import Piece

ALIKE = 0.012  # of a piece's size: the RMS distance between two tracings of one outline
ALIKE_SIZE = 0.02  # in the log of the area, and twice that in the log of the perimeter
_POINTS = 256
_BACK = re.compile(r"(?i)(?<![a-z])(back|verso|reverse|retro|rückseite)(?![a-z])")


class Twin(StrEnum):
    """How a piece repeats another, in words that go before the other's name."""

    COPY = "is a second copy of"
    MASK = "is the mask of"
    AGAIN = "has the outline of"
    BACK = "may be the back of"


def find_twins(
    pieces: Sequence[Piece], names: Sequence[str], files: Sequence[int]
) -> Iterator[tuple[int, Twin, int]]:
    """Each piece that repeats one of another file, with how it does, and that other piece.

    A symmetric outline, such as a tile's, says nothing by itself.
    """
    sizes = np.log([(area(piece.vertices), edge_lengths(piece.vertices).sum() ** 0.5) for piece in pieces])
    rings, flat = [_ring(piece) for piece in pieces], [_is_flat(piece) for piece in pieces]
    order = sorted(range(len(pieces)), key=lambda n: (flat[n], bool(_BACK.search(names[n]))))
    kept: list[int] = []
    for number in order:
        near = np.flatnonzero(np.abs(sizes[kept] - sizes[number]).max(axis=1, initial=0) < ALIKE_SIZE)
        for other in (kept[place] for place in near[:50] if files[kept[place]] != files[number]):
            if twin := _how(
                pieces[number], pieces[other], rings[number], rings[other], flat[number] > flat[other]
            ):
                yield number, twin, other
                break
        else:
            kept.append(number)


def named_as_backs(names: Sequence[str]) -> list[str]:
    """Those whose names say so, unless all do."""
    backs = [name for name in names if _BACK.search(name)]
    return backs if len(backs) < len(names) else []


def _how(piece: Piece, other: Piece, ring: Complexes, its_ring: Complexes, only_flat: bool) -> Twin | None:
    same, mirrored = _distance(ring, its_ring) < ALIKE, _distance(ring.conj()[::-1], its_ring) < ALIKE
    if same and np.array_equal(np.asarray(piece.image), np.asarray(other.image)) and not _is_flat(piece):
        return Twin.COPY
    if same and only_flat:
        return Twin.MASK
    return None if same == mirrored else Twin.AGAIN if same else Twin.BACK


def _ring(piece: Piece) -> Complexes:
    points = (resample(piece.vertices, _POINTS) - centroid(piece.vertices)) @ [1, 1j]
    return np.asarray(points / np.sqrt(area(piece.vertices)))


def _distance(ring: Complexes, other: Complexes) -> float:
    """At the best turn and the best first point."""
    likeness = np.abs(np.fft.ifft(np.fft.fft(ring) * np.fft.fft(other).conj())).max()
    return float(np.sqrt(max(0, (np.abs(ring) ** 2 + np.abs(other) ** 2).sum() - 2 * likeness) / _POINTS))


def _is_flat(piece: Piece) -> bool:
    """Whether it is all pure white or all pure black."""
    image = np.asarray(piece.image)
    colours = image[image[..., 3] > 0][::5, :3]
    return bool(max(np.mean(colours > 250), np.mean(colours < 5)) > 0.95)

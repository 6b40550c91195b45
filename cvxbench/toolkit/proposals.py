"""Relative poses that are worth trying: stretches of two rims that look like the two sides of one seam."""

import numpy as np
from numpy.typing import NDArray

from cvxbench.geometry import Ints
from cvxbench.overlay import Complexes
from cvxbench.toolkit.looks import CHANNELS, Looks, Singles
from cvxbench.toolkit.rims import Rims, smooth

# Each stretch has so many points on either side of its middle, so many steps apart.
STRETCHES = ((5, 1), (5, 2))
# One stretch in so many asks for its matches, and gets at most one from each block of so many points.
STRIDE = 4
_ROWS = 2_000_000  # distances that are held at once
_MOST_BEND = 0.6  # radians by which an outline may bend where it passes from one piece to the next
_COLOURS = {"rough detail": 0.9, "rough tone": 0.5}  # the weights of the channels, beside the shape's


def propose(
    rims: Rims,
    looks: Looks,
    matches: int,
    asking: NDArray[np.bool_] | None = None,
    free: NDArray[np.bool_] | None = None,
) -> tuple[Ints, Complexes]:
    """For stretches all round each piece, the `matches` most alike stretches of other pieces.

    Gives the two middle points (n, 2) of each, and the turn and shift (n, 2) that lay the first one's piece
    against the second one's. Only `free` points take part, and only `asking` ones look for a match.
    """
    owners = rims.owners
    chosen = np.arange(len(owners)) if free is None else np.flatnonzero(free)
    askers = chosen[::STRIDE] if asking is None else chosen[asking[chosen]][::STRIDE]
    found, motions = [np.empty((0, 2), np.intp)], [np.empty((0, 2), complex)]
    for half, steps in STRETCHES if len(askers) else ():
        middles, headings, forwards, backwards = _stretches(rims, looks, owners, half, steps)
        i, j = _nearest(forwards, backwards, askers, chosen, owners, matches).T
        turns = -headings[j] / headings[i]
        found.append(np.column_stack([i, j]))
        motions.append(np.column_stack([turns, middles[j] - turns * middles[i]]))
    return np.concatenate(found), np.concatenate(motions)


def propose_corners(
    rims: Rims,
    looks: Looks,
    most: int,
    asking: NDArray[np.bool_] | None = None,
    free: NDArray[np.bool_] | None = None,
) -> tuple[Ints, Complexes]:
    """Like `propose`, but needing no likeness: two corners side by side, whose angles add up to a
    straight line.

    A crack that ends in a T leaves such corners. Each corner gets at most `most` partners, the straightest.
    """
    owners = np.arange(len(rims.sizes)).repeat(np.diff(rims.corner_starts))
    tips, (before, arriving), (after, leaving) = (
        rims.corners[:, 0, 0],
        rims.corners[:, 1].T,
        rims.corners[:, 2].T,
    )
    spans = rims.starts[np.column_stack([owners, owners + 1])]
    points = np.array(
        [a + np.abs(rims.points[a:b] - tip).argmin() for (a, b), tip in zip(spans, tips, strict=True)], int
    )
    # A point on the seam's side of each corner: the first piece's after it, and the second one's before it.
    ahead, behind = (spans[:, 0] + (points - spans[:, 0] + step) % np.diff(spans)[:, 0] for step in (6, -6))
    usable = np.ones(len(rims.points), bool) if free is None else free
    firsts, seconds = (
        np.flatnonzero((usable if asking is None else usable & asking)[ahead]),
        np.flatnonzero(usable[behind]),
    )
    bends = np.abs(np.angle(-(arriving / leaving)[firsts, None] * (arriving / leaving)[seconds]))
    bends[owners[firsts, None] == owners[seconds]] = np.inf
    columns = np.argsort(bends, axis=1)[:, :most]
    straight = np.take_along_axis(bends, columns, axis=1) < _MOST_BEND
    i, j = np.broadcast_to(firsts[:, None], columns.shape)[straight], seconds[columns][straight]
    # Chips and wear blunt a corner, so take the point where its sides met, moved out to the middle of the
    # gap.
    half_gaps = looks.half_gaps[owners]
    before, after = before - 1j * half_gaps * arriving, after - 1j * half_gaps * leaving
    sines = (arriving.conj() * leaving).imag
    met = np.where(
        sines > 0.3,
        before + arriving * ((after - before).conj() * leaving).imag / np.maximum(sines, 0.3),
        tips,
    )
    turns = -arriving[j] / leaving[i]
    return np.column_stack([ahead[i], behind[j]]), np.column_stack([turns, met[j] - turns * met[i]])


def _stretches(
    rims: Rims, looks: Looks, owners: Ints, half: int, steps: int
) -> tuple[Complexes, Complexes, Singles, Singles]:
    """Each stretch's middle and heading, in the middle of the gap; and what it is like from either side."""
    rims_of = np.split(rims.points + looks.half_gaps[owners] * rims.normals, rims.starts[1:-1])
    line = np.concatenate(
        [smooth(ring, 0.5 * steps + gap / 4) for ring, gap in zip(rims_of, looks.half_gaps, strict=True)]
    )
    first, counts = rims.starts[owners, None], np.diff(rims.starts)[owners, None]
    along = np.arange(-half, half + 1)
    rows = first + (np.arange(len(line))[:, None] - first + steps * along) % counts
    middles = line[rows].mean(axis=1)
    headings = np.exp(1j * np.angle(line[rows] @ along))
    shape = (
        (line[rows] - middles[:, None])
        / headings[:, None]
        / (0.6 + 0.25 * steps + 0.45 * looks.half_gaps.mean())
    )
    paint = np.concatenate(
        [looks.channels[:, CHANNELS.index(name)] * weight for name, weight in _COLOURS.items()], axis=1
    )
    paint = paint[rows]
    sides = []
    for sign in (1, -1):
        bends, detail = sign * shape[:, ::sign], paint[:, ::sign, :3].reshape(len(line), -1)
        tone = paint[:, ::sign, 3:][:, 1::4].reshape(len(line), -1) * 2
        sides.append(np.hstack([bends.imag, bends.real[:, ::5], detail, tone]).astype(np.float32))
    return middles, headings, sides[0], sides[1]


def _nearest(
    forwards: Singles, backwards: Singles, askers: Ints, chosen: Ints, owners: Ints, matches: int
) -> Ints:
    # Row k of `blocks` has the k-th point of every block, so the best of each block is a minimum over rows.
    blocks = np.pad(chosen, (0, -len(chosen) % STRIDE), mode="edge").reshape(-1, STRIDE).T
    offers = backwards[blocks.ravel()]
    offers = np.column_stack([-2 * offers, (offers**2).sum(axis=1)]).T
    matches, found = min(matches, blocks.shape[1]), []
    for batch in np.array_split(askers, 1 + len(askers) * blocks.size // _ROWS):
        table = (np.pad(forwards[batch], [(0, 0), (0, 1)], constant_values=1) @ offers).reshape(
            len(batch), *blocks.shape
        )
        best = table.min(axis=1)
        best[owners[batch, None] == owners[blocks[0]]] = np.inf
        columns = np.argpartition(best, matches - 1, axis=1)[:, :matches]
        within = np.take_along_axis(table, columns[:, None, :], axis=2).argmin(axis=1)
        found.append(np.column_stack([batch.repeat(matches), blocks[within, columns].ravel()]))
    pairs = np.concatenate(found)
    return np.asarray(pairs[owners[pairs[:, 0]] != owners[pairs[:, 1]]])

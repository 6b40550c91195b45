"""Relative poses that are worth trying: stretches of two rims that look like the two sides of one seam."""

import numpy as np
from numpy.typing import NDArray

from cvxbench.geometry import Floats, Ints
from cvxbench.scoring.overlay import Complexes
from cvxbench.toolkit.looks import CHANNELS, Looks, Singles
from cvxbench.toolkit.rims import AFTER, BEFORE, DIRECTION, PLACE, TIP, Rims, smooth

# Each stretch has so many points on either side of its middle, so many steps apart.
STRETCHES = ((5, 1), (5, 2))
# One stretch in so many asks for its matches, and gets at most one from each block of so many points.
STRIDE = 4
_ROWS = 2_000_000  # distances that are held at once

# Corners. All are tuned.
_MOST_BEND = 0.6  # radians by which an outline may bend where it passes from one piece to the next
_SEAM_STEPS = 6  # from a corner to the point that stands for its seam
_LEAST_SINE = 0.3  # of the angle between a corner's sides, for their crossing to be used in place of its tip

# What a stretch is like. All are tuned.
_LINE_BLUR = 0.5  # of the spacing of its points: the steps over which its line is blurred
_GAP_A_BLUR = 4  # units of half a gap that add a step to that
# Two shapes stop being alike at so many units, plus so many for each step of spacing and unit of half gap.
_SHAPE_UNIT, _SHAPE_A_STEP, _SHAPE_A_GAP = 0.6, 0.25, 0.45
_DETAIL_WEIGHT, _TONE_WEIGHT = 0.9, 1.0  # of the rough channels, beside the shape's
_TONE_POINTS, _LENGTH_POINTS = slice(1, None, 4), slice(None, None, 5)  # These change slowly, so few will do.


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
    tips = rims.corners[:, TIP, PLACE]
    arriving, leaving = rims.corners[:, BEFORE, DIRECTION], rims.corners[:, AFTER, DIRECTION]
    spans = rims.starts[np.column_stack([owners, owners + 1])]
    points = np.array(
        [a + np.abs(rims.points[a:b] - tip).argmin() for (a, b), tip in zip(spans, tips, strict=True)], int
    )
    # A point on the seam's side of each corner: the first piece's after it, and the second one's before it.
    ahead, behind = (
        spans[:, 0] + (points - spans[:, 0] + step) % np.diff(spans)[:, 0]
        for step in (_SEAM_STEPS, -_SEAM_STEPS)
    )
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
    met = _sharpened(rims.corners, looks.half_gaps[owners])
    turns = -arriving[j] / leaving[i]
    return np.column_stack([ahead[i], behind[j]]), np.column_stack([turns, met[j] - turns * met[i]])


def _sharpened(corners: Complexes, half_gaps: Floats) -> Complexes:
    """Where each corner's sides meet, in the middle of the gap. Chips and wear have blunted its tip."""
    arriving, leaving = corners[:, BEFORE, DIRECTION], corners[:, AFTER, DIRECTION]
    before = corners[:, BEFORE, PLACE] - 1j * half_gaps * arriving
    after = corners[:, AFTER, PLACE] - 1j * half_gaps * leaving
    sines = (arriving.conj() * leaving).imag
    met = before + arriving * ((after - before).conj() * leaving).imag / np.maximum(sines, _LEAST_SINE)
    return np.where(sines > _LEAST_SINE, met, corners[:, TIP, PLACE])


def _stretches(
    rims: Rims, looks: Looks, owners: Ints, half: int, steps: int
) -> tuple[Complexes, Complexes, Singles, Singles]:
    """Each stretch's middle and heading, in the middle of the gap; and what it is like from either side."""
    rims_of = np.split(rims.points + looks.half_gaps[owners] * rims.normals, rims.starts[1:-1])
    line = np.concatenate(
        [
            smooth(ring, _LINE_BLUR * steps + gap / _GAP_A_BLUR)
            for ring, gap in zip(rims_of, looks.half_gaps, strict=True)
        ]
    )
    first, counts = rims.starts[owners, None], np.diff(rims.starts)[owners, None]
    along = np.arange(-half, half + 1)
    rows = first + (np.arange(len(line))[:, None] - first + steps * along) % counts
    middles = line[rows].mean(axis=1)
    headings = np.exp(1j * np.angle(line[rows] @ along))
    unit = _SHAPE_UNIT + _SHAPE_A_STEP * steps + _SHAPE_A_GAP * looks.half_gaps.mean()
    shape = (line[rows] - middles[:, None]) / headings[:, None] / unit
    detail = (looks.channels[:, CHANNELS.index("rough detail")] * _DETAIL_WEIGHT)[rows]
    tone = (looks.channels[:, CHANNELS.index("rough tone")] * _TONE_WEIGHT)[rows]
    sides = []
    for sign in (1, -1):
        bends = sign * shape[:, ::sign]
        parts = bends.imag, bends.real[:, _LENGTH_POINTS], detail[:, ::sign], tone[:, ::sign][:, _TONE_POINTS]
        sides.append(np.hstack([part.reshape(len(line), -1) for part in parts]).astype(np.float32))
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

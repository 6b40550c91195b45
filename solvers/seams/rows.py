"""What the seam network reads along a placed seam: a row for each two points. It is a compiled kernel."""

import math
from typing import NamedTuple

import numpy as np

from cvxbench.geometry import Floats, Ints
from cvxbench.toolkit.closing import SHIFT, TURN, Seams
from cvxbench.toolkit.gaps import TOO_FAR, Pair, Placed, entry_kernel, gap_at, kernel, pair_of
from cvxbench.toolkit.layout import Layout
from cvxbench.toolkit.looks import CHANNELS, LINE_SCALES, Looks, Singles
from cvxbench.toolkit.rims import STEP, Rims

from .network import SEAM_SPACING
from .vectors import COMMONNESS, LENGTH, MATED, WEAR, Vectors

REACH = 13.0  # units past the expected gap, up to which a point belongs to a seam
SLIDES = (-6, -2, 2, 6)  # steps along the other rim, at which a point is compared too
_RATIO_UNIT = 3.0  # nats
_TONE, _DETAIL, _SCALES = CHANNELS.index("tone"), CHANNELS.index("rough detail"), len(LINE_SCALES)

# A row begins with the terms of the product of the two vectors. These columns follow.
RATIO, _EXCESS, _WIDTH, _SLOPE, _BEND, _FACING, _SLANT, _ALONG, _WEIGHT = range(LENGTH, LENGTH + 9)
_MATED, _LESS_MATED, _COMMON, _WEAR, _ALIKE, _SLID = range(_WEIGHT + 1, _WEIGHT + 7)
_TONES = _SLID + len(SLIDES)
_LINES = _TONES + 3
MEASURED = _LINES + _SCALES
COLUMNS = MEASURED + 3
"""The last ones hold what is assumed of the whole puzzle."""


class Rows(NamedTuple):
    """The rows of some seams, one seam after another, each followed by SEAM_SPACING empty rows."""

    values: Singles
    used: Singles
    """(rows, 1): 0 for an empty row, else 1."""
    points: Ints
    """(rows, 2): the points that face each other there, or TOO_FAR if they do not."""
    starts: Ints


class _Trace(NamedTuple):
    """What each point of one rim finds across the gap."""

    opposites: Ints
    widths: Floats


def rows_of(layout: Layout, vectors: Vectors, seams: Seams) -> Rows:
    """Only the layout's rims and looks are used."""
    counts = np.diff(layout.rims.starts)[seams.pairs[:, 0]]
    size, most = int((counts // 2 + SEAM_SPACING).sum()), counts.max(initial=0)
    values, used = np.empty((size, COLUMNS), np.float32), np.empty((size, 1), np.float32)
    rows = Rows(values, used, np.empty((size, 2), np.intp), np.empty(len(counts), np.intp))
    trace = _Trace(np.empty(most, np.intp), np.empty(most))
    end = _fill_rows(layout.rims, layout.looks, vectors, seams, rows, trace)
    return Rows(values[:end], used[:end], rows.points[:end], rows.starts)


@entry_kernel
def _fill_rows(rims: Rims, looks: Looks, vectors: Vectors, seams: Seams, rows: Rows, trace: _Trace) -> int:
    end = 0
    for n in range(len(seams.pairs)):
        moved = Placed(seams.pairs[n, 0], seams.motions[n, TURN], seams.motions[n, SHIFT])
        pair = pair_of(looks, moved, Placed(seams.pairs[n, 1], 1 + 0j, 0j))
        first, count = rims.starts[pair.a], rims.starts[pair.a + 1] - rims.starts[pair.a]
        rows.starts[n], start = end, _trace_rim(rims, pair, trace)
        for step in range(start, start + count - 1, 2):
            here, after = step % count, (step + 1) % count
            if trace.opposites[here] != TOO_FAR and trace.opposites[after] != TOO_FAR:
                _clear(rows, end, 1.0)
                for point in (first + here, first + after):
                    _add_point(rims, looks, vectors, pair, point, rows, end)
                _add_widths(trace, step, count, rows.values[end])
                end += 1
        for _ in range(SEAM_SPACING):
            _clear(rows, end, 0.0)
            end += 1
    return end


@kernel
def _trace_rim(rims: Rims, pair: Pair, trace: _Trace) -> int:
    """Fill the trace, and give the step at which the seam begins: after the longest stretch out of reach."""
    first, count = rims.starts[pair.a], rims.starts[pair.a + 1] - rims.starts[pair.a]
    for step in range(count):
        gap = gap_at(rims, pair, first + step)
        trace.opposites[step] = gap.opposite if gap.width < pair.expected + REACH else TOO_FAR
        trace.widths[step] = gap.width
    start = longest = run = 0
    for step in range(2 * count):
        run = run + 1 if trace.opposites[step - count * (step >= count)] == TOO_FAR else 0
        if run > longest:
            longest, start = run, step + 1
    return start


@kernel
def _clear(rows: Rows, row: int, used: float) -> None:
    for column in range(COLUMNS):
        rows.values[row, column] = 0.0
    rows.used[row, 0], rows.points[row, 0], rows.points[row, 1] = used, TOO_FAR, TOO_FAR


@kernel
def _add_point(
    rims: Rims, looks: Looks, vectors: Vectors, pair: Pair, point: int, rows: Rows, number: int
) -> None:
    """Add half of each column that is a mean over a row's two points."""
    gap, row, notes = gap_at(rims, pair, point), rows.values[number], vectors.notes
    other = gap.opposite
    for k in range(LENGTH):
        row[k] += np.float32(0.5) * vectors.own[point, k] * vectors.wanted[other, k]
    ratio = _log_ratio(vectors, point, other)
    row[RATIO] += ratio / 2
    first, count = rims.starts[pair.b], rims.starts[pair.b + 1] - rims.starts[pair.b]
    for k in range(len(SLIDES)):
        slid = other + SLIDES[k]
        slid += count if slid < first else -count if slid >= first + count else 0
        row[_SLID + k] += (_log_ratio(vectors, point, slid) - ratio) / 2
    row[_EXCESS] += _squashed(gap.excess / 4)
    row[_WIDTH] += _squashed(gap.width / 8)
    row[_FACING] += gap.facing / 2
    row[_SLANT] += (gap.normal * rims.normals[other].conjugate()).imag
    row[_ALONG] += _squashed(abs(gap.along) / (2 * STEP))
    row[_WEIGHT] += gap.weight / 2
    row[_MATED] += (notes[point, MATED] + notes[other, MATED]) / 8
    row[_LESS_MATED] += min(notes[point, MATED], notes[other, MATED]) / 4
    row[_COMMON] += _squashed((notes[point, COMMONNESS] + notes[other, COMMONNESS]) / 8)
    row[_WEAR] += (notes[point, WEAR] + notes[other, WEAR]) / 4
    _add_paint(looks, pair.turn, point, other, row)
    if gap.weight > 0.5 and gap.excess < 4:
        rows.points[number, 0], rows.points[number, 1] = point, other


@kernel
def _add_paint(looks: Looks, turn: complex, point: int, other: int, row: Singles) -> None:
    """How the colours differ in the middle of the gap, and how well the painted lines agree."""
    squares = 0.0
    for c in range(3):
        row[_TONES + c] += _squashed(abs(looks.channels[point, _TONE, c] - looks.channels[other, _TONE, c]))
        squares += (looks.channels[point, _DETAIL, c] - looks.channels[other, _DETAIL, c]) ** 2
    row[_ALIKE] += 1 / (1 + 2 * squares) - 0.5
    for k in range(_SCALES):
        row[_LINES + k] += 2 * (looks.lines[point, k] * turn * turn * looks.lines[other, k].conjugate()).real


@kernel
def _add_widths(trace: _Trace, step: int, count: int, row: Singles) -> None:
    """How the gap changes from point to point. The two sides of a true seam have the same small bends."""
    here, after, before = step % count, (step + 1) % count, (step + count - 1) % count
    slope = trace.widths[after] - trace.widths[here]
    row[_SLOPE] = 2 * _squashed(slope)
    if trace.opposites[before] != TOO_FAR:
        row[_BEND] = 2 * _squashed(2 * abs(slope - trace.widths[here] + trace.widths[before]))


@kernel
def _log_ratio(vectors: Vectors, point: int, other: int) -> float:
    """How much likelier than any two points these are to meet, softly bounded."""
    product = np.float32(0)
    for k in range(LENGTH):
        product += vectors.own[point, k] * vectors.wanted[other, k]
    common = (vectors.notes[point, COMMONNESS] + vectors.notes[other, COMMONNESS]) / 2
    return 3 * _squashed((product - common) / (3 * _RATIO_UNIT))


@kernel
def _squashed(value: float) -> float:
    """From −1 to 1, and like the value itself near 0."""
    return value / math.sqrt(1 + value * value)

"""A user's own fragments, with no truth: cut-outs with one piece each, or photographs of several."""

import logging
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path

import cv2
import numpy as np
from scipy import ndimage

from cvxbench.errors import CvxbenchError
from cvxbench.exchange.tracing import SMALLEST, trace
from cvxbench.generate.cutting import mask_to_piece
from cvxbench.geometry import Floats, area, centroid, edge_lengths, resample
from cvxbench.limits import MAX_PIECES, check_limit
from cvxbench.photos.inputs import MM_AN_INCH, common_dpi, read_facts
from cvxbench.photos.masks import WHITE, Kind, Thing, read_with_mask, things_in
from cvxbench.photos.segmentation import ADVICE
from cvxbench.puzzle import FRAGMENTS, Piece, Pixels, Puzzle
from cvxbench.scoring.overlay import Complexes
from cvxbench.text import counted

log = logging.getLogger(__name__)

PREVIEW_SIZE = 2000  # pixels: of the copy of a picture that is kept, to show what was traced
SMALLEST_PREVIEW = 300  # the same, among many cut-outs
MUCH_LARGER = 10  # times the median area: such a piece may be several
MOST_NAMED = 5  # pieces in one warning

LEFT_OUT = {
    Kind.CUT: ("cut", "piece", "that the picture's edge cuts. Leave ground all round each piece"),
    Kind.LABEL: ("label", "rectangle", "that may be a scale bar or a label"),
    Kind.COIN: ("coin", "disc", "that may be a coin"),
    Kind.FAINT: ("faint", "faint mark", "that may be a smear"),
    Kind.THIN: ("thin", "thin line", "that may be a hair or an edge"),
    Kind.SMALL: ("", "speck", "too small for a piece"),
    Kind.SURROUNDINGS: ("", "area", "of table or border at the picture's edge"),
}
"""By kind: its word in traced.png, and the noun and the reason in its notice. Only worded kinds warn."""

ALIKE = 0.012  # of a piece's size: the RMS distance between two tracings of one outline
ALIKE_SIZE = 0.02  # in the log of the area, and twice that in the log of the perimeter
_POINTS = 256
_BACK = re.compile(r"(?i)(?<![a-z])(back|verso|reverse|retro|rückseite)(?![a-z])")


@dataclass(frozen=True, eq=False)
class Sheet:
    """A small copy of one input picture, and what was found on that copy."""

    name: str
    preview: Pixels
    outlines: dict[int, Floats]
    """Those of its pieces, by their numbers."""
    others: list[tuple[Kind, Floats]] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Tray:
    """The traced pieces, a name for each, and the pictures that they came from."""

    puzzle: Puzzle
    names: list[str]
    sheets: list[Sheet]
    left_out: dict[int, str] = field(default_factory=dict)
    """By its number, why a piece is kept from the solver. It stays in the puzzle, so no number changes."""
    notices: list[str] = field(default_factory=list)
    """All that was left out, in sentences."""
    scale: float | None = None
    """Pixels for each millimetre."""


@dataclass
class _Found:
    """What the pictures have given so far."""

    pieces: list[Piece] = field(default_factory=list)
    names: list[str] = field(default_factory=list)
    sheets: list[Sheet] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)


def read_tray(
    files: Sequence[Path],
    masks: Path | None = None,
    leave_out: Collection[int] = (),
    passed: Sequence[str] = (),
) -> Tray:
    """Trace every piece in some pictures. A picture with one piece gives it its name.

    `masks` is a folder for the pictures' masks, and `passed` says what was already left out.
    """
    if not files:
        raise CvxbenchError("there are no pictures in those folders; save them as PNG, JPEG or TIFF")
    facts = {path: read_facts(path) for path in files}
    dpi, stems_differ = common_dpi(facts), len({path.stem for path in files}) == len(files)
    loose = _Found()
    for line in passed:
        _notice(loose, line)
    for path, (own_dpi, pages) in facts.items():
        if pages > 1:
            _notice(
                loose,
                f"{path}: left out {counted(pages - 1, 'further page')}; save each as a file, to use it",
            )
        pixels, mask, is_cut_out = read_with_mask(path, masks)
        if dpi and own_dpi and own_dpi != (dpi, dpi):
            size = round(pixels.shape[1] * dpi / own_dpi[0]), round(len(pixels) * dpi / own_dpi[1])
            pixels = np.asarray(cv2.resize(pixels, size, interpolation=cv2.INTER_AREA), np.uint8)
            mask = np.asarray(cv2.resize(mask, size, interpolation=cv2.INTER_NEAREST_EXACT), np.uint8)
        found = _in_rows([thing for thing in things_in(mask >= WHITE) if thing.area >= SMALLEST])
        check_limit(str(path.parent), len(loose.pieces) + len(found), MAX_PIECES, "pieces or more")
        share = len(files) ** -0.5 if is_cut_out and len(found) == 1 else 1
        name, size_shown = (
            path.stem if stems_differ else str(path),
            max(SMALLEST_PREVIEW, share * PREVIEW_SIZE),
        )
        _add_sheet(loose, name, pixels, mask, found, min(1.0, size_shown / max(pixels.shape)))
        for kind, count in Counter(kind for kind, _ in loose.sheets[-1].others).items():
            word, noun, reason = LEFT_OUT[kind]
            if word or not is_cut_out:
                _notice(loose, f"{path}: left out {counted(count, noun)} {reason}", warn=bool(word))
        if not found and len(files) > 1:
            _notice(loose, f"{path}: no whole piece was found")
    if not loose.pieces:
        raise CvxbenchError(f"{files[0]}: no whole piece was found; {ADVICE}")
    scale = dpi and dpi / MM_AN_INCH
    whole = Tray(Puzzle(loose.pieces, 0.0, FRAGMENTS), loose.names, loose.sheets, {}, loose.notices, scale)
    _leave_out(whole, leave_out)
    return whole


def _notice(loose: "Tray | _Found", line: str, *, warn: bool = True) -> None:
    loose.notices.append(f"{line}.")
    log.log(logging.WARNING if warn else logging.INFO, "%s.", line)


def _in_rows(things: list[Thing]) -> list[Thing]:
    """From the top left."""
    row, bottom, keys = 0, -1, {}
    for thing in sorted(things, key=lambda thing: thing.box[0].start + thing.box[0].stop):
        if thing.box[0].start + thing.box[0].stop > 2 * bottom:
            row, bottom = row + 1, thing.box[0].stop
        keys[thing] = row, thing.box[1].start
    return sorted(things, key=keys.__getitem__)


def _add_sheet(
    loose: _Found, name: str, pixels: Pixels, mask: Pixels, found: list[Thing], zoom: float
) -> None:
    outlines, pieces = {}, loose.pieces
    for thing in found:
        vertices, (top, left) = (
            trace(ndimage.binary_fill_holes(thing.mask)).clip(0, None),
            (s.start for s in thing.box),
        )
        width, height = np.ceil(vertices.max(axis=0)).astype(int)
        box = pixels[top : top + height, left : left + width]
        box = np.pad(box, [(0, height - len(box)), (0, width - box.shape[1]), (0, 0)], mode="edge")
        outlines[len(pieces)] = (vertices + np.array([left, top])) * zoom
        loose.names.append(name if len(found) == 1 else f"{name} #{len(pieces)}")
        pieces.append(Piece(vertices, mask_to_piece(box, vertices)))
    others, present = [], cv2.calcHist([mask], [0], None, [256], [0, 256]).ravel()
    for kind in (kind for kind in LEFT_OUT if present[kind]):
        rings, nesting = cv2.findContours(
            (mask == kind).view(np.uint8), cv2.RETR_CCOMP, cv2.CHAIN_APPROX_SIMPLE
        )
        # A soft brush leaves single pixels of every grey. Of a border, the inner outline is the one to see.
        for ring, (*_, hole, parent) in zip(rings, nesting[0], strict=True):
            if parent < 0 and cv2.contourArea(ring) >= SMALLEST:
                inner = hole >= 0 and cv2.contourArea(rings[hole]) > cv2.contourArea(ring) / 4
                others.append((kind, ((rings[hole] if inner else ring)[:, 0] + 0.5) * zoom))
    preview = cv2.resize(pixels, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_AREA)
    loose.sheets.append(Sheet(name, np.asarray(preview, np.uint8), outlines, others))


def _leave_out(loose: Tray, asked: Collection[int]) -> None:
    """Keep from the solver the pieces that the user named and the sure twins, and warn of doubtful ones."""
    pieces, names = loose.puzzle.pieces, loose.names
    for number in asked:
        if number not in range(len(pieces)):
            raise CvxbenchError(
                f"there is no piece {number} to leave out; they are numbered from 0 to {len(pieces) - 1}"
            )
        loose.left_out[number] = "left out"
    if asked:
        _notice(
            loose,
            f"Left out, as asked: {', '.join(names[number] for number in sorted(set(asked)))}",
            warn=False,
        )
    sure, doubtful = list[str](), list[str]()
    files = [file for file, sheet in enumerate(loose.sheets) for _ in sheet.outlines]
    for number, twin, other in find_twins(pieces, names, files):
        if not {number, other} & loose.left_out.keys():
            is_sure = twin in (Twin.COPY, Twin.MASK)
            (sure if is_sure else doubtful).append(f"{names[number]} ({number}) {twin} {names[other]}")
            loose.left_out.update({number: twin.name.lower()} if is_sure else {})
    used = {
        number: area(piece.vertices) for number, piece in enumerate(pieces) if number not in loose.left_out
    }
    doubtful += [f"{name} is named as a back" for name in named_as_backs([names[number] for number in used])]
    if sure:
        _notice(loose, f"Left out {counted(len(sure), 'piece')}: {_some(sure)}")
    if doubtful:
        log.warning("%s. If so, use --leave-out NUMBER.", _some(doubtful))
    if not used:
        raise CvxbenchError("every piece is left out, so there is nothing to solve")
    if len(pieces) == 1:
        log.warning("Only one piece was found. If it is several that touch, lay them apart.")
    elif large := [
        names[n]
        for n, size in used.items()
        if size > MUCH_LARGER * np.median([*used.values()]) and len(loose.sheets[files[n]].outlines) > 1
    ]:
        log.warning("Far larger than most, so perhaps several pieces that touch: %s.", _some(large))


def _some(items: Sequence[str]) -> str:
    return "; ".join(items[:MOST_NAMED]) + f"; and {len(items) - MOST_NAMED} more" * (len(items) > MOST_NAMED)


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

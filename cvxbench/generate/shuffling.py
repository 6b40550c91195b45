"""From a partition to a bag of eroded pieces that gives nothing away, and its truth."""

import math
from collections.abc import Collection

import numpy as np

from cvxbench.errors import CvxbenchError
from cvxbench.generate.cutting import Wall, mask_to_piece
from cvxbench.generate.partition import Partition
from cvxbench.generate.wear import erode
from cvxbench.geometry import Floats, Pose, invert, transform
from cvxbench.puzzle import Piece, Puzzle, Truth, canonical


def break_up(
    partition: Partition,
    family: str,
    xi: float,
    rng: np.random.Generator,
    *,
    wall: Wall | None = None,
    lost: Collection[int] = (),
    fading: float = 0.0,
) -> tuple[Puzzle, Truth]:
    """Erode the faces that are not `lost`, cut them out, and draw their order, first vertex and rotation."""
    epsilon = xi * partition.diameter
    colour_rng = rng.spawn(1)[0]  # Its own stream, so that the geometry is the same with any picture or none.
    pieces: list[Piece] = []
    poses, clean = [], []
    placement: dict[int, tuple[int, int]] = {}  # face: its piece, and which of its vertices comes first
    for number in rng.permutation(len(partition.faces)).tolist():
        face = partition.faces[number]
        if number in lost or (eroded := erode(face, epsilon, rng)) is None:
            continue
        first = int(rng.integers(len(face)))
        order = (np.arange(len(face)) + first) % len(face)
        vertices, into_piece = own_frame(eroded[order], rng)
        image = None
        if wall is not None:
            box = wall.cut_out(vertices, invert(into_piece), colour_rng)
            image = mask_to_piece(wall.fade(box, fading, colour_rng) if fading else box, vertices)
        placement[number] = len(pieces), first
        pieces.append(Piece(vertices, image))
        poses.append(invert(into_piece))
        clean.append(transform(face[order], into_piece))
    if not pieces:
        raise CvxbenchError(f"erosion at ξ = {xi:.2%} leaves no piece; ask for a lower ξ or for fewer pieces")

    def renumber(face: int, edge: int) -> tuple[int, int]:
        piece, first = placement[face]
        return piece, (edge - first) % len(partition.faces[face])

    matings = sorted(
        canonical((*renumber(p, e), *renumber(q, f)))
        for p, e, q, f in partition.matings
        if p in placement and q in placement
    )
    return Puzzle(pieces, epsilon, family), Truth(poses, matings, clean=clean)


def own_frame(polygon: Floats, rng: np.random.Generator) -> tuple[Floats, Pose]:
    """The polygon turned at random with its bounding box at the origin, and the motion that did so."""
    angle = rng.uniform(-math.pi, math.pi)
    turned = transform(polygon, (angle, 0.0, 0.0))
    corner = turned.min(axis=0)
    return turned - corner, (angle, -float(corner[0]), -float(corner[1]))

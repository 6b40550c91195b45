"""A published puzzle's ε: from its details, else from clean against eroded truth, else from the user's ξ."""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from cvxbench.errors import CvxbenchError
from cvxbench.exchange.polygons.details import DETAILS_FILE, Details
from cvxbench.geometry import Floats, area, diameter, edge_lengths, transform
from cvxbench.puzzle import Mating, Piece, Truth
from cvxbench.store.deviations import ROUNDING, largest_step, mate_gaps
from cvxbench.store.recipe import level_of

log = logging.getLogger(__name__)

APART = 0.1  # of the median edge: mates further apart than this, and than erosion explains, are no mates
DIAMETER_PER_SIDE = 1.44  # the diagonal of a 4:3 picture over the square root of its area
_NOMINAL = [0.0, *(step * 10.0**power for power in range(-4, 1) for step in (1, 2.5, 5))]


def bound_erosion(
    pieces: Sequence[Piece],
    truth: Truth | None,
    details: Details,
    xi: float | None,
    path: Path,
    rels: Path | None,
) -> tuple[float, Details]:
    """An ε that bounds all the erosion that the files show, and the details with ξ and the level."""
    eroded = [piece.vertices for piece in pieces]
    if truth:
        poses = list(filter(None, truth.poses))
        placed = list(map(transform, truth.clean or eroded, poses))
        span = diameter(np.concatenate(placed))
    else:
        span = DIAMETER_PER_SIDE * math.sqrt(sum(map(area, eroded)))
    span = details.diameter or span
    seen = largest_step(eroded, truth.clean) if truth and truth.clean else None
    if details.epsilon is not None or details.xi is not None:
        epsilon = details.epsilon if details.epsilon is not None else (details.xi or 0.0) * span
        xi = details.xi if details.xi is not None else float(f"{epsilon / span:.3g}")
    elif seen is not None:
        epsilon, xi = (seen if seen > ROUNDING * span else 0.0), None
    elif xi is not None:
        epsilon = xi * span
    else:
        raise CvxbenchError(f"{path}: no {DETAILS_FILE} or clean truth gives its erosion; state ξ with --xi")
    if truth:
        limit = max(0 if truth.clean else 4 * epsilon, APART * median_edge(placed))
        gap = _largest_gap(placed, truth.matings, limit, rels or path)
        if (least := gap / 2 if seen is None else seen) > epsilon + ROUNDING * span:
            log.warning(
                "%s: vertices moved by %.4g, so that is its ε in place of %.4g.", path, least, epsilon
            )
            epsilon, xi = least, None
    if xi is not None:
        return epsilon, replace(details, xi=xi, level=details.level or level_of(xi))
    nominal = next((step for step in _NOMINAL if step * span >= epsilon * (1 - ROUNDING)), epsilon / span)
    return epsilon, replace(
        details, xi=float(f"{epsilon / span:.4g}"), level=details.level or f"~{level_of(nominal)}"
    )


def median_edge(faces: Sequence[Floats]) -> float:
    """The median length of all their edges."""
    return float(np.median(np.concatenate(list(map(edge_lengths, faces)))))


def _largest_gap(placed: Sequence[Floats], matings: Sequence[Mating], limit: float, path: Path) -> float:
    """Among the mates that meet. A few that do not are the publisher's truth; many mean other numbering."""
    gaps = mate_gaps(placed, matings)
    if apart := int((gaps > limit).sum()):
        fault = f"{path}: in {apart} of {len(gaps)} matings the edges do not meet"
        if apart > len(gaps) / 4:
            raise CvxbenchError(f"{fault}; edge i must join vertices i and i+1, from 0, and ξ must be right")
        log.warning("%s; they are kept as written.", fault)
    return float(gaps[gaps <= limit].max(initial=0))

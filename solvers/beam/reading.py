"""Reading an assembly off the beliefs, for a puzzle that is too large or too hard to search."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree

from cvxbench.geometry import Floats, Ints
from cvxbench.puzzle import Puzzle
from cvxbench.toolkit import fit_poses

from .beliefs import Beliefs
from .edges import ANGLE, OPEN, Records, as_points, matings_of, unit_length
from .junctions import MAX_CHI2
from .pairs import Candidates

MIN_PROBABILITY = 0.2  # A mating is worth naming if it is likelier than about half the F1 of the rest.
MAX_GAP = 10  # in ε, between the corners of mates; generous, since some pieces hang on one mating


def likeliest_mates(edges: Records, candidates: Candidates, beliefs: Beliefs) -> Ints:
    """One mate for each edge that has a likely one, the surest first. They need not fit together."""
    mates, likely = np.full(len(edges), OPEN), np.flatnonzero(beliefs.probabilities > MIN_PROBABILITY)
    for number in likely[np.argsort(-beliefs.probabilities[likely], kind="stable")]:
        a, b = candidates.edge[number], candidates.mate[number]
        if mates[a] == mates[b] == OPEN:
            mates[a], mates[b] = b, a
    return mates


def read_mates(puzzle: Puzzle, edges: Records, candidates: Candidates, beliefs: Beliefs) -> Ints:
    """The mates that are more likely than not, and that fit together in the plane.

    Beliefs see single junctions, so they can join two stretches of the outline. That would fold the puzzle.
    """
    likely = (beliefs.probabilities > 0.5) & (beliefs.log_support > 0)
    a, b, mates = candidates.edge[likely], candidates.mate[likely], np.full(len(edges), OPEN)
    mates[a] = b
    sure, pieces = _sure_matings(edges, a, b, beliefs.log_support[likely]), edges["piece"]
    skeleton = np.full(len(edges), OPEN)
    skeleton[a[sure]] = b[sure]
    poses = np.array([pose or (0, 0, 0) for pose in fit_poses(puzzle, matings_of(edges, skeleton))])[pieces]
    corners = as_points(np.concatenate([piece.vertices for piece in puzzle.pieces]))
    corners = corners * np.exp(1j * poses[:, 0]) + as_points(poses[:, 1:])
    apart = np.abs(corners[a] - corners[edges["after"][b]]) > MAX_GAP * unit_length(puzzle)
    mates[a[apart]] = mates[b[apart]] = OPEN
    return mates


def _sure_matings(edges: Records, a: Ints, b: Ints, log_support: Floats) -> NDArray[np.bool_]:
    """Which matings have a closed junction at both ends, or are the best way to connect what those leave."""
    count, pieces, after = len(edges), edges["piece"], edges["after"]
    junctions = connected_components(sparse.coo_array((np.ones(len(a)), (a, after[b])), (count, count)))[1]
    closed = np.bincount(junctions, ~np.isin(np.arange(count), a))[junctions] == 0
    excess = np.bincount(junctions, edges["angle"]) - 2 * np.pi
    closed &= (excess**2 < MAX_CHI2 * np.bincount(junctions, edges["covariance"][:, ANGLE, ANGLE]))[junctions]
    open_ends = 2 - closed[a].astype(int) - closed[after[a]]
    costs = sparse.csr_array((open_ends + 1 / (1 + log_support), (pieces[a], pieces[b])), (count, count))
    tree = set(zip(*minimum_spanning_tree(costs.tolil()).nonzero(), strict=True))
    links = zip(pieces[a], pieces[b], strict=True)
    return np.asarray((open_ends == 0) | np.array([(p, q) in tree or (q, p) in tree for p, q in links], bool))

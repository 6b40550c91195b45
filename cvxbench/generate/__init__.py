"""Making puzzles: partitions (one file a family), erosion, and cutting pieces out of a picture."""

from cvxbench.generate.convex import convex_partition
from cvxbench.generate.crossing_cuts import crossing_cuts, crossing_cuts_into
from cvxbench.generate.cutting import Wall
from cvxbench.generate.partition import Partition
from cvxbench.generate.shuffling import break_up
from cvxbench.generate.voronoi import voronoi_partition

__all__ = ["FAMILIES", "GENERATOR_VERSION", "PAINTERS", "Partition", "Wall", "break_up", "crossing_cuts"]

GENERATOR_VERSION = 3
"""Part of every digest. It goes up with any change to the geometry or the pixels that a seed gives."""

PAINTERS = {1: 1, 2: 2, 3: 2}
"""The version of the painter that each generator uses."""

FAMILIES = {"convex": convex_partition, "cc": crossing_cuts_into, "voronoi": voronoi_partition}
"""For each family, the function (width, height, pieces, rng) that draws a partition."""

"""The CSV format in which the Ben-Gurion University lab publishes puzzles, both ways."""

from cvxbench.exchange.polygons.answers import read_answer
from cvxbench.exchange.polygons.reading import read_any_puzzle
from cvxbench.exchange.polygons.writing import write_pieces

__all__ = ["read_answer", "read_any_puzzle", "write_pieces"]

"""Recipes: all the settings that decide what a generated dataset holds, and the named suites."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from cvxbench.limits import MAX_PIECES, MAX_PUZZLES, MAX_XI

PieceCount = Annotated[int, Field(ge=2, le=MAX_PIECES)]
CutCount = Annotated[int, Field(ge=1, le=300)]
Share = Annotated[float, Field(ge=0, lt=1)]


class Recipe(BaseModel):
    """How to generate a dataset. The defaults are those of the paper."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    family: Literal["convex", "cc", "voronoi"] = "convex"
    count: int = Field(default=25, ge=1, le=MAX_PUZZLES)
    """Base puzzles. Each appears once at every ξ, with the same partition and picture."""
    pieces: tuple[PieceCount, PieceCount] = (6, 40)
    """Piece counts are spread evenly over this range, on a log scale."""
    sizes: tuple[PieceCount, ...] | None = None
    """In place of `pieces`: these piece counts, in equal shares."""
    cuts: tuple[CutCount, CutCount] | None = None
    """In place of `pieces`, for crossing cuts: the range of the number of cuts."""
    xi: tuple[Annotated[float, Field(ge=0, lt=MAX_XI)], ...] = Field(
        default=(0.0, 0.001, 0.0025), min_length=1
    )
    images: Literal["commons", "painted", "folder", "none"] = "commons"
    category: str = "Frescoes"
    size: int = Field(default=1600, ge=64, le=12_000)
    """The longer side of a picture is at most this many pixels."""
    lost: tuple[Share, Share] = (0.0, 0.0)
    """The range of the share of pieces that a puzzle loses."""
    fading: Share = 0.0
    """Each piece loses up to this share of its saturation and of its contrast."""
    seed: int = Field(default=1, ge=0)


# Each suite has a seed of its own, so that an easy suite does not give away a hard one's partitions.
SUITES = {
    "paper": Recipe(),
    "cc": Recipe(family="cc", cuts=(4, 10), xi=(0.0, 0.001, 0.0025, 0.01), seed=2),
    "worn": Recipe(xi=(0.01, 0.02, 0.04), seed=3),
    "shapes": Recipe(images="none", xi=(0.005, 0.01, 0.02), seed=4),
    "voronoi": Recipe(family="voronoi", xi=(0.0025, 0.01, 0.02), seed=5),
    "large": Recipe(count=8, sizes=(100, 200, 500, 1000), xi=(0.001, 0.0025, 0.005), size=3840, seed=6),
    "ruins": Recipe(pieces=(20, 80), xi=(0.0025, 0.01), lost=(0.1, 0.3), fading=0.4, seed=7),
}


def level_of(xi: float) -> str:
    """The label that tables group by.

    >>> level_of(0.0025), level_of(0)
    ('0.25%', '0%')
    """
    return f"{xi * 100:.6g}%"

"""Recipes: all the settings that decide what a generated dataset holds."""

import re
from collections.abc import Callable, Iterable
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    field_validator,
    model_serializer,
    model_validator,
)

from cvxbench.errors import CvxbenchError
from cvxbench.generate.suites import SUITES
from cvxbench.limits import MAX_CUTS, MAX_LEVELS, MAX_PIECES, MAX_PUZZLES, MAX_SIZE, MAX_XI
from cvxbench.pictures.picture import lot
from cvxbench.text import level_of
from cvxbench.tracks import FRAGMENTS, Track, generated_families, track_of

ANY_CASE = BeforeValidator(lambda value: value.strip().lower() if isinstance(value, str) else value)
PieceCount = Annotated[int, Field(ge=2, le=MAX_PIECES)]
CutCount = Annotated[int, Field(ge=1, le=MAX_CUTS)]
Share = Annotated[float, Field(ge=0, lt=1)]


class Recipe(BaseModel):
    """How to generate a dataset. The defaults are those of the paper."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    family: Annotated[str, ANY_CASE] = "convex"
    count: int = Field(default=25, ge=1, le=MAX_PUZZLES)
    """Base puzzles. Each appears once at every ξ, with the same partition and picture."""
    pieces: tuple[PieceCount, PieceCount] = (6, 40)
    """Piece counts are spread evenly over this range, on a log scale."""
    sizes: tuple[PieceCount, ...] | None = None
    """In place of `pieces`: these piece counts, in equal shares."""
    cuts: tuple[CutCount, CutCount] | None = None
    """In place of `pieces`, for crossing cuts: the range of the number of cuts."""
    xi: tuple[float, ...] = Field(default=(0.0, 0.001, 0.0025), min_length=1, max_length=MAX_LEVELS)
    images: Literal["commons", "painted", "folder", "none"] = "commons"
    catalogue: int | None = Field(default=None, ge=1)
    """The version of the catalogue that pictures from Commons are picked from. None crawls `category`."""
    category: str = "Frescoes"
    depth: int = Field(default=4, ge=0)
    """How many levels of the category's subcategories to enter."""
    size: int = Field(default=1600, ge=64, le=MAX_SIZE)
    """The longer side of a picture is at most this many pixels."""
    lost: tuple[Share, Share] = (0.0, 0.0)
    """The range of the share of pieces that a puzzle loses."""
    fading: Share = 0.0
    """Each piece loses up to this share of its saturation and of its contrast."""
    foreign: tuple[Share, Share] = (0.0, 0.0)
    """For fragments: the range of the share of a puzzle's pieces that come from another picture."""
    patch: bool = False
    """For fragments: a ragged patch of a wall, in place of the whole wall."""
    seed: int = Field(default=1, ge=0)

    @field_validator("family")
    @classmethod
    def _generated(cls, family: str) -> str:
        if family not in generated_families():
            raise ValueError(f"give one of {', '.join(generated_families())}, not {family[:40]!r}")
        return family

    @field_validator("xi", mode="before")
    @classmethod
    def _levels(cls, value: object) -> list[float]:
        try:
            return sorted({parse_xi(xi) for xi in _listed(value)})
        except CvxbenchError as error:
            raise ValueError(error) from None

    @field_validator("sizes", mode="before")
    @classmethod
    def _counts(cls, value: object) -> list[Any] | None:
        return None if value is None else _listed(value)

    @field_validator("fading", mode="before")
    @classmethod
    def _share(cls, value: object) -> float:
        return _fraction(value)

    @field_validator("pieces", "cuts", "lost", "foreign", mode="before")
    @classmethod
    def _range(cls, value: object) -> list[float] | None:
        if value is None:
            return None
        ends = re.split(r"(?<=[\d% ])(?:-|–|\.\.)", value) if isinstance(value, str) else _listed(value)
        if len(ends) not in (1, 2):
            raise ValueError(f"expected one number or a range A-B, got {value!r}")
        # In 10-30%, the sign goes with both ends.
        unit = "%" if isinstance(value, str) and value.count("%") == 1 else ""
        low, high = (_fraction(str(end).replace(unit, "") + unit) for end in (ends[0], ends[-1]))
        if low > high:
            raise ValueError(f"the range {low:g}-{high:g} must start with its smaller end")
        return [low, high]

    @model_validator(mode="after")
    def _cuts_cross(self) -> Self:
        if self.cuts and self.family != "cc":
            raise ValueError(f"cuts are for the family cc, not {self.family}; give pieces")
        if self.track is not FRAGMENTS and (self.patch or any(self.foreign)):
            raise ValueError(f"foreign and patch are for the family fragments, not {self.family}")
        return self

    @model_serializer(mode="wrap")
    def _as_released(self, dump: Callable[[Self], dict[str, Any]]) -> dict[str, Any]:
        """A recipe that release 1.0 could have made is written with the very settings that it reads."""
        idle = set() if self.track is FRAGMENTS else {"foreign", "patch"}
        idle |= set() if self.catalogue else {"catalogue"}
        return {key: value for key, value in dump(self).items() if key not in idle}

    @property
    def track(self) -> Track:
        """That of its family."""
        return track_of(self.family)

    @property
    def crawls(self) -> bool:
        """Whether its pictures come from a category of Commons, as that is on the day of the build."""
        return self.images == "commons" and not self.catalogue

    def for_dev(self) -> "Recipe":
        """The same settings, with a seed that no suite and no benchmark has."""
        return self.model_copy(update={"seed": int(lot(self.seed, "dev")[:12], 16)})

    def cut_count(self, index: int) -> int:
        """Into how many pieces a base puzzle is cut; or, if the recipe gives `cuts`, by how many cuts."""
        along = index / (self.count - 1) if self.count > 1 else 0.5
        if self.cuts:
            return round(self.cuts[0] + along * (self.cuts[1] - self.cuts[0]))
        if self.sizes:
            return self.sizes[index * len(self.sizes) // self.count]
        fewest, most = self.pieces
        return int((fewest + 0.5) * ((most + 0.5) / (fewest + 0.5)) ** along)

    def in_force(self) -> dict[str, Any]:
        """The settings that have an effect, as plain data."""
        idle = {"pieces"} if self.sizes or self.cuts else set()
        idle |= set() if self.crawls else {"category", "depth"}
        return self.model_dump(mode="json", exclude=idle, exclude_none=True)


def parse_xi(written: object) -> float:
    """A noise level, written as a fraction or in per cent.

    >>> parse_xi("0.25%"), parse_xi(0.0025)
    (0.0025, 0.0025)
    """
    try:
        xi = float(f"{_fraction(written):.6g}") + 0.0  # the sum turns -0 into 0
    except ValueError:
        raise CvxbenchError(f"ξ is written as 0.0025 or 0.25%, not {written!r}") from None
    if not 0 <= xi < MAX_XI:
        meant = "%" not in str(written) and 0 < xi / 100 < MAX_XI
        hint = f"; {xi:g}% is written {xi / 100:g} or {xi:g}%" if meant else ""
        raise CvxbenchError(f"ξ must be from 0 to below {MAX_XI:.0%}, and {level_of(xi)} is not{hint}")
    return xi


def _fraction(written: object) -> float:
    # A decimal comma is taken, except where it may set off thousands, as in 1,000.
    text = str(written) if re.search(r"[1-9]\d*,\d{3}\s*$", str(written)) else str(written).replace(",", ".")
    try:
        return float(re.sub(r"\s*%\s*$", "e-2", text))
    except ValueError:
        raise ValueError(f"{written!r} is not a number") from None


def _listed(value: object) -> list[Any]:
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def suite_recipe(name: str) -> Recipe:
    """The recipe of one of the `SUITES`."""
    return Recipe(**SUITES[name].settings)

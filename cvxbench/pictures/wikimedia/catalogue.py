"""The catalogue: a fixed list of Commons files, and the order in which a seed deals them."""

import tomllib
from fractions import Fraction
from functools import cache
from importlib.resources import files

from pydantic import BaseModel

from cvxbench.errors import CvxbenchError
from cvxbench.pictures.picture import lot

# Results are bound to a catalogue's file, and to the way it is dealt and screened.
CATALOGUE_VERSION = 1
SEEN_LOTS, CHECKED_LOTS = 6, 4  # that a title draws; one with no evidence draws a single lot


class TooFewFiles(CvxbenchError):
    """A wiki has fewer usable files of the catalogue than there are puzzles."""


class File(BaseModel):
    """A title, and the evidence that it names a fresco."""

    title: str
    url_checked: bool = False
    seen: bool = False

    def best_lot(self, seed: int) -> str:
        """The better the evidence, the more lots it draws, and the sooner it tends to be dealt."""
        lots = SEEN_LOTS if self.seen else CHECKED_LOTS if self.url_checked else 1
        return min(lot(seed, f"{self.title}/{number}") for number in range(lots))


class Group(BaseModel):
    """The files of one period or region. It gives `share` of them to each round of the deal."""

    name: str
    share: int
    files: list[File]


class Catalogue(BaseModel):
    """Titles, each of which stands for its file's latest revision at `date`."""

    date: str
    groups: list[Group]

    @property
    def titles(self) -> list[str]:
        """Every title, group by group."""
        return [file.title for group in self.groups for file in group.files]

    def deal(self, seed: int) -> list[str]:
        """Every title once, in a seeded order in which each group's files are spread evenly."""
        places = {}
        for group in self.groups:
            for rank, file in enumerate(sorted(group.files, key=lambda file: file.best_lot(seed))):
                jitter = Fraction(int(lot(seed, file.title), 16), 2**256)
                places[file.title] = (rank + jitter) / group.share
        return sorted(places, key=places.__getitem__)


@cache
def read_catalogue(version: int) -> Catalogue:
    """One of the catalogues that ship in the package."""
    text = files("cvxbench.pictures.wikimedia").joinpath(f"catalogue{version}.toml").read_text("utf-8")
    return Catalogue.model_validate(tomllib.loads(text))

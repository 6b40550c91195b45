"""From published fragments to puzzles that give nothing away, with their truth checked."""

import logging
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from cvxbench.errors import CvxbenchError
from cvxbench.exchange.fragments import dafne, jigsawnet, repair, repair_solved, solved
from cvxbench.exchange.fragments.origins import Origin
from cvxbench.exchange.fragments.shuffling import read_crops, shuffled, source_identity
from cvxbench.exchange.fragments.source import Source
from cvxbench.joins import MOST_OVERLAP, Arrangement
from cvxbench.pictures import Picture
from cvxbench.puzzle import Puzzle, Truth
from cvxbench.store.manifest import PuzzleInfo, as_name, unused

log = logging.getLogger(__name__)

LEVEL = "imported"


def find_sources(folders: Sequence[Path], *, in_place: bool) -> list[Source]:
    """The puzzles of every published format among some folders, or else the solved ones."""
    described = list(repair_solved.find(folders))
    taken = {source.name for source in described}
    rest = [folder for folder in folders if folder not in taken]
    forms = [solved] if in_place else [repair, jigsawnet, dafne]
    return [*described, *(source for form in forms for source in form.find(rest))]


def read_sources(
    sources: Sequence[Source], top: Path, top_name: str, generator: int
) -> Iterator[tuple[PuzzleInfo, Puzzle, Truth, list[Origin]] | None]:
    """Each source as a puzzle, or None and a warning if its truth has no neighbours.

    The sources lie under `top`. One that is that folder itself is called `top_name`.
    """
    common, ids = (
        Path(os.path.commonpath([top if source.name == top else source.name.parent for source in sources])),
        set[str](),
    )
    for source in sources:
        origins: list[Origin] = []
        if not (found := repair.read_exact(source)):
            crops = read_crops(source)
            puzzle, truth, origins = shuffled(crops, generator)
            id = unused(
                as_name(top_name if source.name == top else "-".join(source.name.relative_to(common).parts)),
                ids,
            )
            counts = {"pieces": len(puzzle.pieces), "foreign": list(truth.poses).count(None)}
            picture = Picture(title=id, identity=source_identity(crops, generator)) if generator > 2 else None
            found = PuzzleInfo(id=id, base=id, level=LEVEL, xi=0, picture=picture, **counts), puzzle, truth
        arrangement = Arrangement(found[1], found[2].poses)
        if (overlap := arrangement.overlap()) > MOST_OVERLAP:
            raise CvxbenchError(
                f"{source.where}: {overlap:.0%} of the pieces' area overlaps in the truth, so it follows "
                f"another convention; {source.convention}"
            )
        if len(arrangement.pairs()):
            yield *found, origins
        else:
            log.warning("Skipped %s: no two pieces are neighbours, so even its truth scores 0.", source.where)
            yield None

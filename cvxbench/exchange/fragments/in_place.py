"""Solved puzzles: a folder of cut-outs of one size, each of which lies in its place."""

import logging
from collections.abc import Iterator, Sequence
from pathlib import Path

from cvxbench.exchange.fragments.source import Cutout, Source
from cvxbench.pictures.folder import is_picture

log = logging.getLogger(__name__)

CONVENTION = "with --solved, each picture must show one piece, in its place on a canvas that all share"


def find(folders: Sequence[Path]) -> Iterator[Source]:
    """A puzzle for each folder that has pictures."""
    for folder in folders:
        paths = [path for path in sorted(folder.iterdir()) if path.is_file() and is_picture(path.name)]
        previews = [path for path in paths if "preview" in path.stem.lower()]  # RePAIR's version 2 has them.
        for path in previews:
            log.info("Passing over %s, which is a preview and not a piece.", path)
            paths.remove(path)
        if len(paths) == 1:
            log.warning("Skipped %s: a puzzle needs at least two pictures.", folder)
        elif paths:
            cutouts = [Cutout(path, lambda *_: (0.0, 0.0, 0.0)) for path in paths]
            repairs = any(path.name.lower().startswith("rpf_") for path in paths)  # as RePAIR names its own
            yield Source(folder, folder, cutouts, CONVENTION, one_size=True, restricted=repairs)

"""An entry's answers as RePAIR's tables, for its own scorer."""

import logging
from pathlib import Path

from cvxbench.errors import CvxbenchError
from cvxbench.exchange.exporting import new_folder
from cvxbench.exchange.fragments import origins
from cvxbench.puzzle import Truth
from cvxbench.results.recording import entry_slug
from cvxbench.results.records import load_records
from cvxbench.store.dataset import Dataset, load_dataset
from cvxbench.store.formats import solution_from_json
from cvxbench.store.verify import require_sound
from cvxbench.system.files import StrPath, portable_name
from cvxbench.text import counted

log = logging.getLogger(__name__)


def export_answers(
    dataset: str | Dataset, entry: str, out: StrPath | None = None, *, root: StrPath = "."
) -> Path:
    """Write an entry's answer to each puzzle as a table `rpf,x,y,rot`, and return the new folder.

    The answers are aligned on the largest piece, and then shifted if a row would be negative.
    The tables are for the files that were imported, or else for
    the pictures that `export_dataset` writes.
    """
    dataset = load_dataset(dataset, root)
    if dataset.track.export_format != "repair" or not dataset.has_truth:
        raise CvxbenchError(
            f"answers are exported for fragments that have their truth, and not for {dataset.label}"
        )
    records = [record for record in load_records(root) if record.digest == dataset.manifest.digest]
    entries = sorted({record.entry for record in records})
    if not (wanted := next((name for name in (entry, f"solvers.{entry}") if name in entries), None)):
        raise CvxbenchError(
            f"{entry!r} has no results on {dataset.label}; these have: {', '.join(entries) or 'none'}"
        )
    own = {record.puzzle: record for record in records if record.entry == wanted}
    folder = new_folder(
        out or portable_name(f"{dataset.manifest.name}-{entry_slug(next(iter(own.values())))}-repair")
    )
    require_sound(dataset)
    unanswered, as_exported = 0, False
    for info in dataset.manifest.puzzles:
        puzzle, truth, name = dataset.puzzle(info.id), dataset.truth(info.id), portable_name(info.id)
        if not (frames := origins.stored_origins(dataset, info.id)):
            frames, as_exported = origins.squares(puzzle, name), True
            truth = Truth(origins.without_negative_shifts(frames, truth.poses))
        answer = own[info.id].solution if info.id in own and own[info.id].status == "ok" else None
        poses = solution_from_json(answer).poses if answer else [None] * info.pieces
        unanswered += not answer
        origins.write_table(folder / f"{name}.csv", frames, origins.aligned(puzzle, poses, truth))
    if unanswered:
        log.warning(
            "%s had no answer. Their tables have only the largest piece.", counted(unanswered, "puzzle")
        )
    if as_exported:
        log.info("The tables are for the pictures that `cvxbench export %s` writes.", dataset.label)
    return folder

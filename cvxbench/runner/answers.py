"""Answers as files, one for each puzzle: scoring those computed elsewhere, and writing a contest's."""

import logging
import unicodedata
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cvxbench.errors import CvxbenchError
from cvxbench.progress import Progress
from cvxbench.results.attempt import Attempt, check_entry_name
from cvxbench.results.provenance import anonymous, library_versions
from cvxbench.results.recording import (
    blank_record,
    entry_slug,
    open_record_files,
    record_attempt,
)
from cvxbench.results.records import Record, as_frame
from cvxbench.runner.loading.source import Files, source_hash
from cvxbench.store.dataset import Dataset, keep_manifest, load_dataset
from cvxbench.store.formats import read_json, solution_from_json, solution_to_json, write_solution
from cvxbench.store.verify import require_sound
from cvxbench.system.files import StrPath, portable_name, walk
from cvxbench.text import counted

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger(__name__)


def score_answers(
    answers: StrPath, dataset: str | Dataset, *, name: str, root: StrPath = "."
) -> "pd.DataFrame":
    """Score a folder or zip of `PUZZLE_ID.json` solutions, and store them as a self-reported entry.

    For fragments, an answer may also be RePAIR's table `rpf,x,y,rot`, as `PUZZLE_ID.csv` or `.txt`.
    """
    return as_frame(record_answers(Path(answers), dataset, name, Path(root)), root)


def record_answers(
    answers: Path,
    dataset: str | Dataset,
    name: str,
    root: Path,
    progress: Progress | None = None,
) -> Iterator[Record]:
    """What `score_answers` does, as records."""
    from cvxbench.exchange.archive import unpacked

    dataset = load_dataset(dataset, root)
    if not dataset.has_truth:
        raise CvxbenchError(f"{dataset.label} holds no truth; only its organiser can score answers")
    require_sound(dataset)
    infos = dataset.manifest.puzzles
    with unpacked(answers) as folder:
        files = _find_answers(folder, dataset, answers)
        fields = {"solver": check_entry_name(name), "kind": "self-reported", "source": source_hash(files)}
        keep_manifest(dataset.manifest, root)
        with open_record_files([blank_record(fields, dataset, infos[0])], root) as (stored,):
            for done, info in enumerate(infos, 1):
                stored.add(
                    record_attempt(
                        blank_record(fields, dataset, info),
                        _read(files.get(info.id), dataset, info.id),
                        dataset,
                    )
                )
                if progress:
                    progress(done, len(infos))
    return stored.records(info.id for info in infos)


def _find_answers(folder: Path, dataset: Dataset, shown: Path) -> Files:
    ids = {info.id.casefold(): info.id for info in dataset.manifest.puzzles}
    files: Files = {}
    strays, endings = [], dataset.track.answer_suffixes
    for path in sorted(path for _, paths in walk(folder) for path in paths if path.suffix.lower() in endings):
        if not (id := ids.get(unicodedata.normalize("NFC", path.stem).casefold())):
            strays.append(path.name)
        elif files.setdefault(id, path) != path:
            both = " and ".join(str(twin.relative_to(folder)) for twin in (files[id], path))
            raise CvxbenchError(f"{shown} has two answers to one puzzle: {both}")
    if not files:
        raise CvxbenchError(
            f"{shown} has no answer to {dataset.label}; name each like {min(ids.values())}.json"
        )
    if strays:
        log.warning(
            "Ignoring %s, such as %r: %s has no puzzle of that name.",
            counted(len(strays), "file"),
            strays[0],
            dataset.label,
        )
    return files


def _read(path: Path | None, dataset: Dataset, id: str) -> Attempt:
    if path is None:
        return Attempt("error", reason="no answer was given", versions=library_versions())
    try:
        is_json = path.suffix.lower() == ".json"
        solution = read_json(path, legacy=True) if is_json else _read_table(path, dataset, id)
        return Attempt("ok", solution=solution, versions=library_versions())
    except CvxbenchError as error:
        reason = anonymous(str(error).replace(str(path), path.name))
        return Attempt("invalid", reason=reason, versions=library_versions())


def _read_table(path: Path, dataset: Dataset, id: str) -> dict[str, Any]:
    """Its names are those of the imported files, or of our export's."""
    from cvxbench.exchange.fragments import origins

    choices = origins.stored_origins(dataset, id), origins.squares(dataset.puzzle(id), portable_name(id))
    return solution_to_json(origins.read_answer(path, list(filter(None, choices))))


def write_answers(records: Sequence[Record], root: Path) -> None:
    """Write the solutions of one entry on one dataset as the files that `score_answers` takes."""
    label = portable_name(f"{records[0].dataset}-v{records[0].version}")
    folder = root / "answers" / label / entry_slug(records[0])
    for record in records:
        if record.solution:
            write_solution(solution_from_json(record.solution), folder / f"{record.puzzle}.json")
        else:
            (folder / f"{record.puzzle}.json").unlink(missing_ok=True)
    log.info("Answers for the organiser's `cvxbench score`: %s", folder)

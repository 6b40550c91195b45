"""Workspaces whose records are written directly, for the tests of the leaderboard."""

import csv
import json

from cvxbench import Solution
from cvxbench.results.records import Record
from cvxbench.store.dataset import keep_manifest
from cvxbench.store.formats import solution_to_json

HOSTILE = '=</script><img src=x onerror="alert(1)">\\input{x}&%_ ../../é'


def perfect(truth):
    return Solution(truth.poses, truth.matings)


def one_mating(truth):
    """One true mating, and a piece alone."""
    return Solution([truth.poses[0]] + [None] * (len(truth.poses) - 1), truth.matings[:1])


def enter(root, dataset, solver, answer=perfect, *, skip=0, **fields):
    """Store an entry's records, each claiming 0.5 for every score. `answer` maps a truth to a solution."""
    manifest, lines = dataset.manifest, []
    for entry in manifest.puzzles[skip:]:
        given = {"solver": solver, "dataset": manifest.name, "version": manifest.version}
        given |= {"digest": manifest.digest, "puzzle": entry.id, "level": entry.level, "xi": entry.xi}
        given |= {"pieces": entry.pieces, "status": "ok", "seconds": 0.25, "timeout": 30, "memory": 4}
        given |= dict.fromkeys(("precision", "recall", "f1", "q_pos", "q_pos_fit"), 0.5)
        given["solution"] = solution_to_json(answer(dataset.truth(entry.id)))
        lines.append(Record(**given | fields).to_json() + "\n")
    keep_manifest(manifest, root)
    path = root / "leaderboard" / "results" / "entries.jsonl"
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("a") as file:
        file.writelines(lines)


def edit_records(root, change):
    """Pass each stored record, as a dictionary, through `change`."""
    for path in (root / "leaderboard" / "results").rglob("*.jsonl"):
        records = [change(json.loads(line)) for line in path.read_text().splitlines()]
        path.write_text("".join(json.dumps(record) + "\n" for record in records))


def ranking(site, dataset="tiny", level="1%"):
    """The rows of a ranking's CSV download, by solver."""
    from cvxbench.site.paths import slug

    path = site / "datasets" / slug(dataset) / "tables" / f"ranking-{slug(level)}.csv"
    with path.open(encoding="utf-8", newline="") as file:
        return {row["solver"]: row for row in csv.DictReader(file)}


def contents(folder):
    """Every file under a folder, by its relative path."""
    return {p.relative_to(folder).as_posix(): p.read_bytes() for p in folder.rglob("*") if p.is_file()}

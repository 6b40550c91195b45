"""The commands that the pages offer for copying. Whatever a record holds stays one quoted word."""

import json
import shlex
from collections import defaultdict
from collections.abc import Iterable
from statistics import mode

from cvxbench.results.leaderboard import Leaderboard
from cvxbench.results.overall import OverallRanking
from cvxbench.results.records import Record
from cvxbench.store.manifest import Manifest


def rebuild_command(manifest: Manifest) -> str | None:
    """What puts a dataset on disk again. A secret one has no such command."""
    if manifest.secret:
        return None
    if manifest.recipe is None:
        return shlex.join(["cvxbench", "import", "ITS_ARCHIVE", "--name", manifest.name])
    folder = " --images ITS_PICTURES" if manifest.recipe.images == "folder" else ""
    return f"cvxbench make-dataset --from leaderboard/manifests/{manifest.digest}.json{folder}"


def entry_commands(rankings: Iterable[OverallRanking]) -> str:
    """How a newcomer earns an overall rank: on each dataset, under the time limit that most records have."""
    fetch: list[str | None] = []
    runs: dict[tuple[str, str], list[str]] = defaultdict(list)
    for overall in rankings:
        for board in overall.covered:
            recipe = board.manifest.public().recipe
            needs_nothing = recipe and recipe.images != "folder"
            fetch.append("cvxbench rebuild" if needs_nothing else rebuild_command(board.manifest))
            runs[overall.track.name, _usual_timeout([board])] += ["--dataset", board.manifest.name]
    endings = [f" {shlex.join(words)}{limit}" for (_, limit), words in runs.items()] or [""]
    lines = [*dict.fromkeys(filter(None, fetch)), *(f"cvxbench run solvers.mine{end}" for end in endings)]
    return "\n".join([*lines, "cvxbench leaderboard"])


def benchmark_commands(rankings: Iterable[OverallRanking]) -> str:
    """How a newcomer earns a rank in the first benchmark of each track."""
    lines: dict[str, str] = {}
    for overall in rankings:
        assert overall.benchmark
        limit = _usual_timeout(overall.covered)
        lines.setdefault(
            overall.track.name, f"cvxbench run solvers.mine --benchmark {overall.benchmark.label}{limit}"
        )
    return "\n".join([*lines.values(), "cvxbench leaderboard"])


def _usual_timeout(boards: Iterable[Leaderboard]) -> str:
    timeouts = [r.timeout for board in boards for entry in board.entries for r in entry.records if r.timeout]
    return f" --timeout {mode(timeouts):g}" if timeouts else ""


def run_command(record: Record, manifest: Manifest) -> str:
    """What makes an entry's records on a dataset again, even where they are there to be reused."""
    dataset = ["--dataset", manifest.label]
    if record.kind == "self-reported":
        return shlex.join(["cvxbench", "score", "ITS_ANSWERS", *dataset, "--name", record.solver])
    if record.kind == "command":
        words = ["--command", record.command or "", "--name", record.solver, *dataset]
        words += [] if record.command_format == "json" else ["--format", record.command_format]
    else:
        module, name = record.origin or record.solver, ["--name", record.solver] if record.origin else []
        words = [f"./{module}" if module.startswith("-") else module, *name, *dataset]
    for key, value in sorted(record.options.items()):
        words += ["--set", f"{key}={value if isinstance(value, str) else json.dumps(value)}"]
    for flag, number in (("--timeout", record.timeout), ("--memory", record.memory), ("--seed", record.seed)):
        words += [flag, str(number).removesuffix(".0")] if number else []
    return shlex.join(["cvxbench", "run", *words, "--force"])

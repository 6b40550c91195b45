"""A solver that is a program: what it gets and how its answer is read, in each of the three formats."""

import json
import re
import shutil
from collections.abc import Sequence
from pathlib import Path

from cvxbench.errors import CvxbenchError
from cvxbench.puzzle import Puzzle, Solution
from cvxbench.runner.solver import Reply, Setup, named_path
from cvxbench.runner.workers.supervisor import GRACE, Worker
from cvxbench.scoring.validity import check_solution
from cvxbench.store.formats import read_solution, solution_to_json, write_puzzle
from cvxbench.verdicts import Verdict

ANSWERS = {"json": "solution.json", "csv": "solution", "repair": "solution.csv"}
_SQUARES = "RPf", 5  # as RePAIR names its pictures


def hand_over(
    setup: Setup, puzzle: Puzzle, work: Path, stored: Path | None = None, verdicts: Sequence[Verdict] = ()
) -> list[str]:
    """Write the puzzle into the folder `work`, and give the command line. `stored` may have it as files."""
    form, given = setup.solver.command_format, work / "puzzle"
    shutil.rmtree(work, ignore_errors=True)
    given.mkdir(parents=True)
    if form == "csv":
        from cvxbench.exchange.polygons.writing import write_pieces

        write_pieces(puzzle, given)
        (work / ANSWERS[form]).mkdir()
    elif form == "repair":
        from cvxbench.exchange.fragments import origins, repair

        for piece, origin in zip(puzzle.pieces, origins.squares(puzzle, *_SQUARES), strict=True):
            repair.write_square(piece, origin, given)
    elif stored:
        for path in stored.iterdir():
            if path.name == "puzzle.json" or path.suffix.lower() == ".png":
                shutil.copyfile(path, given / path.name)
    else:
        write_puzzle(puzzle, given)
    values = {"seed": setup.seed, "time_limit": f"{setup.timeout:g}", "epsilon": puzzle.epsilon}
    if takes_verdicts(setup):
        (work / "verdicts.json").write_text(json.dumps(verdicts), encoding="utf-8")
        values["verdicts"] = work / "verdicts.json"
    values |= {key: named_path(str(value), setup.origin) or value for key, value in setup.options.items()}
    values |= {"puzzle": given, "solution": work / ANSWERS[form]}
    return [
        re.sub(r"\{(\w+)\}", lambda m: str(values.get(m[1], m[0])), word) for word in setup.solver.command
    ]


def takes_verdicts(setup: Setup) -> bool:
    """Whether the command line has a place for them."""
    return any("{verdicts}" in word for word in setup.solver.command)


def take_back(setup: Setup, puzzle: Puzzle, work: Path) -> Solution:
    """The checked answer that the program has left in `work`."""
    form = setup.solver.command_format
    answer = work / ANSWERS[form]
    if form == "csv":
        from cvxbench.exchange.polygons.writing import read_answer

        return read_answer(puzzle, answer)
    if (
        form == "repair" and answer.is_dir()
    ):  # Some programs take it for a folder, and write their table there.
        answer = next(iter(sorted(answer.rglob("*.csv"))), answer)
    if not answer.is_file():
        raise CvxbenchError("the program ended without writing {solution}")
    if form == "repair":
        from cvxbench.exchange.fragments import origins

        return check_solution(puzzle, origins.read_answer(answer, [origins.squares(puzzle, *_SQUARES)]))
    return check_solution(puzzle, read_solution(answer))


def run_program(worker: Worker, puzzle: Puzzle, folder: Path) -> Reply:
    """Let the worker run its program on a copy of the puzzle in `folder`."""
    setup, work = worker.setup, worker.scratch / "work"
    reply = worker.ask("run", *hand_over(setup, puzzle, work, folder), timeout=setup.timeout + GRACE)
    if "status" in reply:
        return reply
    try:
        return reply | {"solution": solution_to_json(take_back(setup, puzzle, work))}
    except CvxbenchError as error:
        return reply | {"status": "invalid", "reason": str(error)}

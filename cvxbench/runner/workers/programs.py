"""Running a solver that is a program: the files that it gets, its command line, and its answer."""

import re
import shutil
from pathlib import Path

from cvxbench.errors import CvxbenchError
from cvxbench.puzzle import Puzzle
from cvxbench.runner.solver import Reply, named_path
from cvxbench.runner.workers.supervisor import GRACE, Worker
from cvxbench.store.formats import read_solution, solution_to_json
from cvxbench.validity import check_solution


def run_program(worker: Worker, puzzle: Puzzle, folder: Path) -> Reply:
    """Let the worker run its program on a copy of the puzzle in `folder`."""
    setup, work = worker.setup, worker.scratch / "work"
    csv = setup.solver.command_format == "csv"
    given, answer = work / "puzzle", work / ("solution" if csv else "solution.json")
    shutil.rmtree(work, ignore_errors=True)
    given.mkdir(parents=True)
    if csv:
        from cvxbench.exchange.polygons import read_answer, write_pieces

        write_pieces(puzzle, given)
        answer.mkdir()
    else:
        for path in folder.iterdir():
            if path.name == "puzzle.json" or path.suffix.lower() == ".png":
                shutil.copyfile(path, given / path.name)
    values = {"seed": setup.seed, "time_limit": f"{setup.timeout:g}", "epsilon": puzzle.epsilon}
    values |= {key: named_path(str(value), setup.origin) or value for key, value in setup.options.items()}
    values |= {"puzzle": given, "solution": answer}
    words = [
        re.sub(r"\{(\w+)\}", lambda m: str(values.get(m[1], m[0])), word) for word in setup.solver.command
    ]
    reply = worker.ask("run", *words, timeout=setup.timeout + GRACE)
    if "status" in reply:
        return reply
    try:
        if not (csv or answer.is_file()):
            raise CvxbenchError("the program ended without writing {solution}")
        solution = read_answer(puzzle, answer) if csv else read_solution(answer)
        return reply | {"solution": solution_to_json(check_solution(puzzle, solution))}
    except CvxbenchError as error:
        return reply | {"status": "invalid", "reason": str(error)}

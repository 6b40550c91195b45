"""Running a solver that is a program, in a worker."""

from pathlib import Path

from cvxbench.errors import CvxbenchError
from cvxbench.puzzle import Puzzle
from cvxbench.runner.handover import hand_over, take_back
from cvxbench.runner.solver import Reply
from cvxbench.runner.workers.supervisor import GRACE, Worker
from cvxbench.store.formats import solution_to_json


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

"""Work is counted and not timed, so that a seed fixes the answer. The clock is only a last resort."""

from cvxbench.toolkit import Budget

TIME_SHARE = 0.6  # of the time that is left when the assembly starts
LIST_SHARE = 0.8  # of the same: after it, only the answer's own joins are listed


class Work:
    """The moves that may still be tried."""

    def __init__(self, budget: Budget) -> None:
        self._budget = budget
        self.left = 0.0
        budget.out_of_time("the list of candidates", LIST_SHARE)  # which starts that clock

    def spend(self, tries: int) -> bool:
        """Count some tries, and say whether there is still time."""
        self.left -= tries
        return not self._budget.out_of_time("the assembly", TIME_SHARE)

    @property
    def may_list(self) -> bool:
        """Whether there is time to weigh more candidates than the answer's own."""
        return not self._budget.out_of_time("the list of candidates", LIST_SHARE)

    @property
    def is_left(self) -> bool:
        """Whether another repair may start."""
        return self.spend(0) and self.left > 0

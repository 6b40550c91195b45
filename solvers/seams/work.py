"""Work is counted and not timed, so that a seed fixes the answer. The clock is only a last resort."""

from cvxbench.toolkit import Budget

TIME_SHARE = 0.75  # of the time that is left when the assembly starts


class Work:
    """The moves that may still be tried."""

    def __init__(self, budget: Budget) -> None:
        self._budget = budget
        self.left = 0.0

    def spend(self, tries: int) -> bool:
        """Count some tries, and say whether there is still time."""
        self.left -= tries
        return not self._budget.out_of_time("the assembly", TIME_SHARE)

    @property
    def is_left(self) -> bool:
        """Whether another repair may start."""
        return self.spend(0) and self.left > 0

"""A solver's clock, and its account of where it stopped short."""

import math
import time
from collections.abc import Sequence

from cvxbench.geometry import Pose
from cvxbench.puzzle import Mating, Solution


class Budget:
    """Starts the clock. Each stage asks it before going on, and `solution` reports what was cut short."""

    def __init__(self, time_limit: float | None = None) -> None:
        self._end = math.inf if time_limit is None else time.monotonic() + time_limit
        self._deadlines: dict[str, float] = {}
        self._capped: list[str] = []
        self._late: list[str] = []

    def out_of_time(self, stage: str, share: float) -> bool:
        """Whether `stage` has used up its share of the time that was left when it first asked."""
        now = time.monotonic()
        late = now >= self._deadlines.setdefault(stage, now + share * (self._end - now))
        if late and stage not in self._late:
            self._late.append(stage)
        return late

    def over_cap(self, stage: str, work: float, cap: float) -> bool:
        """Whether `stage` has more work than its fixed cap allows, and so has to leave some undone."""
        if work > cap and stage not in self._capped:
            self._capped.append(stage)
        return work > cap

    def solution(
        self, poses: Sequence[Pose | None], matings: Sequence[Mating], notes: Sequence[str] = ()
    ) -> Solution:
        """A solution that says which stages were cut short, and by what."""
        stops = [f"{stage} reached its cap" for stage in self._capped]
        stops += [f"{stage} ran out of time" for stage in self._late]
        return Solution(poses, matings, "clock" if self._late else "cap" if stops else None, [*notes, *stops])

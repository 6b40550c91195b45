"""Running only some puzzles."""

import pytest

import cvxbench
from cvxbench import CvxbenchError


@pytest.mark.slow
def test_a_trial_is_not_ranked_and_a_full_run_goes_on_from_it(root, cli, caplog):
    assert "1 of 3 puzzles, so it is not ranked" in cli("run", "lengths", "--count", 1).stderr
    assert list(cvxbench.load_results().puzzle) == ["001-xi0"]
    assert "incomplete" in cli("leaderboard").stdout
    assert list(cvxbench.run("lengths", puzzles=["000", "001-X*"]).puzzle) == ["000-xi0", "001-xi0"]
    assert "reusing 2 of 3" in cli("run", "lengths").stderr


@pytest.mark.parametrize(("puzzles", "message"), [(0, "at least 1"), ("007", "ids are like 000-xi0")])
def test_a_trial_of_nothing_is_refused(root, puzzles, message):
    with pytest.raises(CvxbenchError, match=message):
        cvxbench.run("lengths", puzzles=puzzles)

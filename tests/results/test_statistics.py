import numpy as np
import pytest
from scipy import stats

from cvxbench.results.statistics import FEWEST_PUZZLES, interval, p_value, ranks


def test_the_interval_of_coin_flips_is_the_binomial_one():
    low, high = interval(np.array([0.0, 1.0] * 50))
    assert (low, high) == pytest.approx(stats.binom.ppf([0.025, 0.975], 100, 0.5) / 100, abs=0.011)
    assert interval(np.array([0.0, 1.0] * 50)) == (low, high)


@pytest.mark.parametrize("wins", [1, 5, 6, 13])
def test_winning_every_puzzle_that_differs_has_the_chance_of_that_many_heads_or_tails(wins):
    first = np.r_[np.linspace(0.6, 1, wins), np.zeros(20)]
    assert p_value(first, np.zeros(wins + 20)) == 2 / 2**wins


def test_the_sampled_test_agrees_with_the_sign_test_for_equal_differences():
    first = np.r_[np.ones(20), np.zeros(10)]
    assert p_value(first, 1 - first) == pytest.approx(stats.binomtest(20, 30).pvalue, abs=0.01)


def test_a_small_steady_lead_separates_and_a_larger_erratic_one_does_not():
    scores = np.linspace(0.2, 0.8, 25)
    assert ranks([scores + 0.001, scores]) == [1, 2]
    assert ranks([scores + 0.01 + 0.15 * (-1) ** np.arange(25), scores]) == [1, 1]


def test_the_rank_after_a_tie_counts_those_above():
    assert ranks([np.ones(8), np.ones(8), np.zeros(8), np.zeros(8)]) == [1, 1, 3, 3]


def test_the_fewest_puzzles_that_can_separate():
    assert ranks([np.ones(FEWEST_PUZZLES), np.zeros(FEWEST_PUZZLES)]) == [1, 2]
    assert ranks([np.ones(FEWEST_PUZZLES - 1), np.zeros(FEWEST_PUZZLES - 1)]) == [1, 1]

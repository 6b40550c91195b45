from collections import defaultdict
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from cvxbench.results.records import load_records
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
    assert ranks([scores + 0.005, scores]) == [1, 2]
    assert ranks([scores + 0.004, scores]) == [1, 1]
    assert ranks([scores + 0.01 + 0.15 * (-1) ** np.arange(25), scores]) == [1, 1]


def test_the_rank_after_a_tie_counts_those_above():
    assert ranks([np.ones(8), np.ones(8), np.zeros(8), np.zeros(8)]) == [1, 1, 3, 3]


def test_the_fewest_puzzles_that_can_separate():
    assert ranks([np.ones(FEWEST_PUZZLES), np.zeros(FEWEST_PUZZLES)]) == [1, 2]
    assert ranks([np.ones(FEWEST_PUZZLES - 1), np.zeros(FEWEST_PUZZLES - 1)]) == [1, 1]


@pytest.mark.parametrize(("count", "ones"), [(25, 25), (25, 23), (8, 0), (1000, 1000), (1000, 300)])
def test_scores_of_0_and_1_get_the_clopper_pearson_interval(count, ones):
    expected = stats.binomtest(ones, count).proportion_ci()
    assert interval((np.arange(count) < ones).astype(float)) == pytest.approx(expected, abs=5 / count / 20)


@pytest.mark.parametrize("score", [0, 0.37, 1])
@pytest.mark.parametrize("count", [2, 25, 5000])
def test_equal_scores_still_have_an_interval(score, count):
    low, high = interval(np.full(count, float(score)))
    assert 0 <= low <= score <= high <= 1 and high - low > 1 / count


@pytest.mark.slow
def test_intervals_cover_the_mean_in_every_cell_of_the_committed_results():
    cells = defaultdict(list)
    for record in load_records(Path(__file__).parents[2]):
        for metric in ("f1", "q_pos"):
            cells[record.entry, record.digest, record.level, metric].append(getattr(record, metric))
    rng, coverage = np.random.default_rng(0), []
    for scores in (np.array(scores) for scores in cells.values() if len(scores) > 1):
        ends = np.array([interval(sample) for sample in rng.choice(scores, (100, len(scores)))])
        assert (ends[:, 1] > ends[:, 0]).all()
        coverage.append(
            ((ends[:, 0] - 1e-12 <= scores.mean()) & (scores.mean() <= ends[:, 1] + 1e-12)).mean()
        )
    assert len(coverage) > 100 and min(coverage) >= 0.9


@pytest.mark.parametrize("count", [12, 400])
def test_the_test_agrees_with_scipys(count):
    first, second = np.random.default_rng(count).random((2, count))
    expected = stats.permutation_test(
        (first - second,), np.mean, permutation_type="samples", random_state=0, n_resamples=5000
    )
    assert p_value(first, second) == pytest.approx(expected.pvalue, abs=0.02)


def test_a_few_heavy_puzzles_among_hundreds_count_as_a_few():
    differences = np.r_[np.ones(4), 0.001 * (-1) ** np.arange(300)]
    # All four signs alike, one chance in 8, and then the rest must not pull the other way.
    assert p_value(differences, np.zeros(304)) == pytest.approx(1 / 16, abs=0.005)


def test_an_erratic_entry_hides_no_clear_lead():
    erratic = np.r_[np.ones(23), 0, 0]
    assert ranks([erratic, np.full(25, 0.9), np.full(25, 0.85)]) == [1, 1, 2]


def test_a_clear_lead_survives_the_correction_for_sixty_entries():
    assert ranks([np.full(25, 1 - place / 100) for place in range(60)]) == list(range(1, 61))


def test_q_pos_decides_only_what_f1_leaves_open():
    ones, half, zeros = np.ones(12), np.full(12, 0.5), np.zeros(12)
    assert ranks([ones, ones, half], [half, zeros, ones]) == [1, 2, 3]


@pytest.mark.slow
def test_twenty_equal_entries_are_seldom_split():
    rng = np.random.default_rng(0)
    split = [max(ranks(*rng.beta(2, 1, (2, 20, 25)))) > 1 for _ in range(200)]
    assert np.mean(split) <= 0.07  # 5%, and the error of 200 trials


def test_q_pos_decides_only_for_an_entry_whose_f1_is_not_lower():
    f1, q_pos = np.full(25, 0.9), np.linspace(0.2, 0.8, 25)
    erratic = f1 - np.r_[0.7, np.zeros(24)]
    assert ranks([f1, f1], [q_pos + 0.01, q_pos]) == [1, 2]
    assert ranks([f1, f1], [q_pos + 0.00001, q_pos]) == [1, 1]
    assert ranks([erratic, f1], [q_pos + 0.01, q_pos]) == [1, 1]

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sofreg import InputError
from sofreg._outcome.survival.concordance import concordance

SUBJECT = st.tuples(st.booleans(), st.integers(0, 4), st.integers(-2, 2), st.sampled_from([0.5, 1.0, 3.0]))


def over_all_pairs(events, times, risks, weights):
    first = events[:, None] & ((times[:, None] < times) | ((times[:, None] == times) & ~events))
    wins = (risks[:, None] > risks) + 0.5 * (risks[:, None] == risks)
    return np.average(wins, weights=first * np.outer(weights, weights))


@given(st.lists(SUBJECT, max_size=25))
def test_it_equals_a_count_over_all_pairs(subjects):
    one_pair = [(True, 1, 0, 1.0), (False, 3, 1, 1.0)]
    columns = [np.array(column) for column in zip(*subjects, *one_pair, strict=True)]
    assert concordance(*columns) == pytest.approx(over_all_pairs(*columns))


@pytest.mark.parametrize("digits", [0, 2, 10])
def test_ties_may_span_the_batches_of_events(digits):
    rng = np.random.default_rng(0)
    risks = rng.normal(size=2000).round(1)
    columns = rng.random(2000) < 0.7, rng.exponential(np.exp(-risks)).round(digits), risks, rng.uniform(0.5, 2, 2000)
    assert concordance(*columns) == pytest.approx(over_all_pairs(*columns))


@pytest.mark.parametrize(("events", "times"), [([0, 0], [1, 2]), ([0, 1], [1, 2]), ([1, 1], [2, 2])])
def test_it_needs_a_pair_whose_order_is_known(events, times):
    with pytest.raises(InputError, match="no concordance"):
        concordance(np.array(events, bool), np.array(times, float), np.arange(2.0), np.ones(2))

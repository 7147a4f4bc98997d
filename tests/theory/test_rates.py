from itertools import groupby

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sofreg import InputError
from sofreg.theory import minimax_rate, optimal_allocation, phase_diagram

CASES = [
    {"design": design, "known_eigenvalues": known, "loss": loss}
    for design, known in (("independent", False), ("common", False), ("common", True))
    for loss in ("prediction", "estimation")
]


def random_profiles(count=40):
    rng = np.random.default_rng(0)
    return zip(rng.uniform(0.51, 2, count), np.exp(rng.uniform(-3, 2.5, count)), strict=True)


def test_the_terms_are_those_of_the_corollaries():
    n, m = 1000, 7
    terms = {"I": n ** (-5 / 6), "II": (n * m) ** (-5 / 8), "III": m**-5, "IV": m**-4}
    rate = minimax_rate(n, m, 1, 1.5)
    assert (rate.terms, rate.total, rate.dominant) == (pytest.approx(terms), pytest.approx(sum(terms.values())), "II")
    assert list(minimax_rate(n, m, 1, 1.5, "common", True).terms) == ["I", "II", "III"]
    assert list(minimax_rate(n, m, 1, 1.5, "independent").terms) == ["I", "II"]
    assert minimax_rate(n, np.inf, 1, 1.5, "full").terms == pytest.approx({"I": terms["I"]})
    l2 = {"I": n ** (-3 / 6), "II": (n * m) ** (-3 / 8), "III": m**-3, "IV": m**-4}
    assert minimax_rate(n, m, 1, 1.5, loss="estimation").terms == pytest.approx(l2)


@given(
    st.floats(0.51, 3), st.floats(0, 5), st.floats(1, 12), st.floats(0, 4), st.sampled_from(["common", "independent"])
)
def test_the_cutoff_minimises_the_upper_bound(alpha, s, log_n, log_m, design):
    n, m = 10**log_n, 10**log_m
    d = np.geomspace(1, m if design == "common" else 1e7, 20_000)

    def largest_term(d):
        return np.max([d / n, d ** (2 * alpha + 1) / (n * m), d ** -(2 * alpha + 2 * s)], axis=0)

    rate = minimax_rate(n, m, alpha, s, design, True)
    assert largest_term(rate.cutoff) == pytest.approx(largest_term(d).min(), rel=0.01, abs=0)
    assert largest_term(rate.cutoff) == pytest.approx(rate.terms[rate.dominant], rel=1e-9, abs=0)


@pytest.mark.parametrize("case", CASES)
def test_phase_boundaries_match_a_scan_of_the_rate(case):
    step, n, seen = 1e-3, 1e12, set()
    for alpha, s in random_profiles():
        dominant = [minimax_rate(n, n**gamma, alpha, s, **case).dominant for gamma in np.arange(step / 2, 1, step)]
        terms, lengths = zip(*((term, len(list(run))) for term, run in groupby(dominant)), strict=True)
        phases = phase_diagram(alpha, s, **case)
        assert phases.terms == terms
        assert phases.boundaries == pytest.approx(np.cumsum(lengths)[:-1] * step, abs=step)
        assert phases.dense_exponent == phases.boundaries[-1] < phases.zhou_exponent
        seen.add(terms)
    assert len(seen) == (3 if case["design"] == "common" and not case["known_eigenvalues"] else 1)


@pytest.mark.parametrize("case", CASES)
def test_allocations_match_a_search_over_m(case):
    step, total = 1e-3, 1e12
    shares = np.arange(0, 0.6, step)
    for alpha, s in random_profiles():
        rates = (minimax_rate(total ** (1 - share), total**share, alpha, s, **case) for share in shares)
        exponents = np.array([-np.log(rate.terms[rate.dominant]) / np.log(total) for rate in rates])
        best, found = optimal_allocation(total, alpha, s, **case), shares[exponents > exponents.max() - 1e-12]
        assert best.points_exponents == pytest.approx((found[0], found[-1]), abs=step)
        assert best.rate_exponent == pytest.approx(exponents.max(), abs=step)
        there = minimax_rate(total / best.points[1], best.points[1], alpha, s, **case)
        assert best.rate == pytest.approx(there.terms[there.dominant], rel=1e-9, abs=0)


def test_the_three_regimes_change_where_the_paper_says():
    assert [phase_diagram(1, s).terms for s in (1, 1.01, 2.99, 3.01)] == [
        ("III", "II", "I"),
        ("IV", "II", "I"),
        ("IV", "II", "I"),
        ("IV", "I"),
    ]


@pytest.mark.parametrize(
    ("call", "word"),
    [
        (lambda: minimax_rate(0, 5, 1, 1), "n must"),
        (lambda: minimax_rate(10, np.nan, 1, 1), "m must"),
        (lambda: minimax_rate(10, 5, 0.5, 1), "alpha"),
        (lambda: minimax_rate(10, 5, 1, 0, loss="estimation"), "positive smoothness"),
        (lambda: minimax_rate(10, 5, 1, 1, "grid"), "design"),
        (lambda: phase_diagram(1, 1, "full"), "design"),
        (lambda: optimal_allocation(-1, 1, 1), "measurements"),
    ],
)
def test_bad_input_is_named(call, word):
    with pytest.raises(InputError, match=word):
        call()

"""Work shared among threads gives what one thread would."""

import weakref
from threading import Barrier, get_ident

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sofreg._data.threads import in_parallel, working_threads


@given(st.lists(st.integers()), st.integers(1, 4))
def test_results_keep_the_order_of_the_items(items, threads):
    with working_threads(threads):
        assert in_parallel(str, items) == [str(item) for item in items]


@given(st.sets(st.integers(0, 30), min_size=1), st.integers(1, 4))
def test_the_error_is_that_of_the_first_item_to_fail(failing, threads):
    def job(item):
        if item in failing:
            raise KeyError(item)

    with working_threads(threads), pytest.raises(KeyError) as caught:
        in_parallel(job, range(31))
    assert caught.value.args == (min(failing),)


def test_jobs_run_at_once_and_share_the_threads_with_their_own_jobs():
    meeting = Barrier(2, timeout=60)

    def job(_):
        meeting.wait()
        return set(in_parallel(lambda _: get_ident(), range(50)))

    with working_threads(2):
        first, second = in_parallel(job, range(2))
    assert len(first | second) == 2


def test_small_jobs_stay_on_the_callers_thread():
    with working_threads(2):
        assert set(in_parallel(lambda _: get_ident(), range(5000), numbers=5000)) == {get_ident()}


def test_results_are_freed_while_the_helpers_are_still_busy():
    meeting = Barrier(2, timeout=60)

    def job(_):
        meeting.wait()
        references = [weakref.ref(result) for result in in_parallel(lambda _: set(), range(3))]
        alive = sum(reference() is not None for reference in references)
        meeting.wait()
        return alive

    with working_threads(2):
        assert in_parallel(job, range(2)) == [0, 0]

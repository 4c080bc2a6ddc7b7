"""The bound on the memory of simultaneous simulations."""

import mmap
import threading
import tracemalloc
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from pricing_core.base.budget import OutOfTime, time_limit
from pricing_core.solvers.monte_carlo import memory
from pricing_core.solvers.monte_carlo.memory import ROOM, mapped, room_for
from tests.bonds import AFV, priced

SIMULATED = {"method": {"name": "monte_carlo", "paths": 1024}, "greeks": []}


def has_to_wait(size):
    """In a thread of its own, whose time is up as soon as it waits."""

    def attempt():
        with time_limit(-1), room_for(size):
            pass

    with ThreadPoolExecutor(1) as thread:
        return isinstance(thread.submit(attempt).exception(), OutOfTime)


def test_fits_run_together_only_while_they_have_room_and_one_alone_always_runs():
    with room_for(0.6 * ROOM):
        assert has_to_wait(0.5 * ROOM)
        assert not has_to_wait(0.4 * ROOM)
    assert not has_to_wait(2 * ROOM)


def test_a_simulation_waits_its_turn_and_then_gives_the_same_price(monkeypatch):
    expected, is_waiting = priced(AFV, **SIMULATED), threading.Event()
    monkeypatch.setattr(memory, "check_time", is_waiting.set)
    with ThreadPoolExecutor(1) as thread:
        with room_for(ROOM):
            waiting = thread.submit(priced, AFV, **SIMULATED)
            assert is_waiting.wait(60) and not waiting.done()
        assert waiting.result() == expected


def test_a_small_fit_does_not_pass_a_large_one_that_came_first():
    is_waiting, is_cancelled = threading.Event(), threading.Event()

    def large():
        with time_limit(600, lambda: is_waiting.set() or is_cancelled.is_set()), room_for(ROOM):
            pass

    with ThreadPoolExecutor(1) as thread, room_for(1):
        waiting = thread.submit(large)
        is_held_up = is_waiting.wait(60) and has_to_wait(1)
        is_cancelled.set()
        assert is_held_up and isinstance(waiting.exception(), OutOfTime)
        assert not has_to_wait(1)


def test_a_fit_claims_the_paths_that_it_keeps_and_gives_their_pages_back(monkeypatch):
    priced(AFV, **SIMULATED)  # loads the kernels
    maps, sizes, claims, real = [], [], [], mmap.mmap

    def watched(file, size, **options):
        maps.append(weakref.ref(pages := real(file, size, **options)))
        sizes.append(size)
        claims.append(sum(memory._CLAIMS.values()))
        return pages

    monkeypatch.setattr(mmap, "mmap", watched)
    tracemalloc.start()
    try:
        priced(AFV, **SIMULATED)
        _, from_malloc = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert sum(sizes) == pytest.approx(min(claims), rel=0.1)
    assert from_malloc < sum(sizes) / 3
    assert not any(pages() for pages in maps)


def test_a_mapped_array_may_be_empty():
    assert mapped((0, 3), np.dtype(float)).shape == (0, 3)

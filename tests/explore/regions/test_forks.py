import os
import signal
import sys
from contextlib import closing
from functools import partial

import numpy as np
import pytest

import continuation as ct
from continuation.explore.diagram.explorer import Explorer
from continuation.explore.options import Options
from continuation.explore.regions import forks
from continuation.problems.dynamics.system import System
from continuation.tracking.problem import Axis

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")


@pytest.fixture
def pair():
    with closing(forks.Forks(System(ct.Model({"x": "-x"})), workers=2)) as both:
        yield both


def test_a_map_is_the_same_for_any_number_of_workers(caplog):
    caplog.set_level("INFO", "continuation")
    # An odd constant, so that the logarithmic charts are compiled only after the fork.
    equations = {"x": "x*(1 - x/K) - x*y/(1.0123 + x)", "y": "y*(x/(1.0123 + x) - d)"}
    model, vary = ct.Model(equations, {"K": 2.0, "d": 0.3}), {"K": (0.5, 4), "d": (0.2, 0.6)}
    shared, alone = (ct.regions(model, vary, workers=workers).to_dict() for workers in (3, 1))
    assert shared == alone and len(alone["regions"]) == 3 and "worker was lost" not in caplog.text


def test_the_share_of_a_lost_worker_is_done_again(pair):
    parent, (inlet, outlet), seen = os.getpid(), os.pipe(), []

    def square(k):
        if os.getpid() != parent:
            os.write(outlet, b"!")
            os._exit(1)
        if not seen:
            seen.append(os.read(inlet, 1))
        pair.system.effort += k
        return k * k

    pair.share(square)
    with pair.together():
        assert pair.each(square, range(6)) == [0, 1, 4, 9, 16, 25]
    assert seen == [b"!"] and pair.system.effort == 15


def test_expected_work_fills_idle_time_and_counts_only_when_it_is_used(pair):
    parent, (inlet, outlet) = os.getpid(), os.pipe()

    def square(k):
        pair.system.effort += k
        if k == 4:
            os.write(outlet, b"!")
            signal.pause()
        return k * k, os.getpid() == parent

    pair.share(square)
    with pair.together():
        pair.expect(square, [2, 3, 4, 5])
        assert pair.each(square, []) == [] and os.read(inlet, 1)
        assert pair.each(square, [5, 3]) == [(25, True), (9, False)] and pair.system.effort == 8


def test_an_error_is_raised_wherever_it_happens(pair):
    with pair.together(), pytest.raises(ZeroDivisionError):
        pair.each(partial(divmod, 1), range(-3, 3))


def test_an_error_in_work_that_is_never_asked_for_is_not(pair):
    with pair.together():
        pair.expect(partial(divmod, 1), [0, 0.0, False])
        assert pair.each(abs, range(-9, 0)) == list(range(9, 0, -1))


def test_tasks_that_do_not_fit_the_queue_are_done_too(pair):
    sizes = [1_000_000, *range(1000)]
    with pair.together():
        assert pair.each(len, [bytes(size) for size in sizes]) == sizes


def test_no_worker_is_left(pair):
    parent, (inlet, outlet) = os.getpid(), os.pipe()

    def whose(_):
        os.read(inlet, 1) if os.getpid() == parent else os.write(outlet, b"!!")
        return os.getpid()

    pair.share(whose)
    with pair.together():
        (child,) = set(pair.each(whose, range(2))) - {parent}
    pair.close()
    with pytest.raises(ProcessLookupError):
        os.kill(child, 0)


def test_bad_worker_counts_are_refused():
    with pytest.raises(ct.InputError, match="workers"):
        ct.regions(ct.load_model("fear"), {"mu": (0, 0.9), "kappa": (0, 1)}, workers=0)


def test_a_line_leaves_the_scales_that_it_shares_alone():
    """From x = 0 Newton's method cannot start, so the first equilibrium takes a simulation, on scales of its own."""
    system = System(ct.Model({"x": "p - x^3"}, {"p": 2.0}, initial={"x": 0.0}))
    system.scale = np.array([7.0])
    assert Explorer(system, system.parameters, Axis("p", 1, 3), Options()).begin(calibrated=True) is not None
    assert system.scale.tolist() == [7.0]

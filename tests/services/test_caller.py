import threading
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context

import numpy as np
import pytest

import tiltproof
from tests.api import ABSOLUTE, noisy_rows
from tiltproof.services.common.caller import CALLER, Abandoned, Caller, check_caller
from tiltproof.services.common.memory import MemoryCache


def after_leaving(work):
    context = copy_context()
    context.run(CALLER.set, Caller(has_left=True))
    return context.run(work)


def test_fits_and_estimates_stop_for_a_caller_who_left_and_serve_the_next():
    calibration = tiltproof.calibrate(noisy_rows(200), ABSOLUTE, conditions=["g"])
    new = noisy_rows(3)
    for work in (lambda: calibration.predict(new, alpha=0.3), lambda: calibration.coverage("x")):
        with pytest.raises(Abandoned):
            after_leaving(work)
        assert len(work())


def test_a_backtest_stops_too():
    rows = noisy_rows(200) | {"t": list(range(200))}
    with pytest.raises(Abandoned):
        after_leaving(lambda: tiltproof.backtest(rows, ABSOLUTE, adapt={"time": "t"}, start=150))


def test_one_callers_leaving_does_not_fail_another_who_shares_its_build():
    cache, caller, building = MemoryCache(100), Caller(), threading.Event()

    def endless():
        building.set()
        while True:
            check_caller()

    def first():
        CALLER.set(caller)
        cache.get(("v", 1), endless)

    with ThreadPoolExecutor(1) as pool:
        left = pool.submit(first)
        building.wait()
        threading.Timer(0.05, setattr, (caller, "has_left", True)).start()
        assert cache.get(("v", 1), lambda: np.ones(1)) == 1
        assert isinstance(left.exception(), Abandoned)

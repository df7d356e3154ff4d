"""A backtest of a calibration that adapts, on its own rows."""

import numpy as np

from tiltproof.schemas.backtest import BacktestReply, BacktestRequest, ReplayQuery
from tiltproof.services.answering.predictor import Predictor
from tiltproof.services.calibration.version import Version
from tiltproof.services.common.errors import InvalidError
from tiltproof.services.common.limits import Limits
from tiltproof.services.common.memory import CachedReply
from tiltproof.services.outcomes.backtest import backtest_after
from tiltproof.services.tables import Faults

MOST_PERIODS = 1_000
"""The most periods that are replayed when no start is given. They take a few seconds."""
BYTES_A_PERIOD = 2_000


def replay(
    calibration: Version, request: ReplayQuery, predictor: Predictor, limits: Limits
) -> BacktestReply:
    model = calibration.model
    assert calibration.latest is not None
    assert model.recipe.adapt is not None
    timeline, column = calibration.latest.adaptation.timeline, model.recipe.adapt.time

    def run() -> CachedReply[BacktestReply]:
        table = calibration.stored_rows()
        start: str | float | None = request.start
        if start is None:
            times = np.unique(timeline.times(Faults(table), column))
            if len(times) < 2:
                raise InvalidError("All rows have one time, so none can be replayed. Add rows.")
            start = timeline.shown(float(times[-min(len(times) // 2, MOST_PERIODS)]))
        asked = BacktestRequest(**dict(model.recipe), data=None, seed=model.seed, start=start)
        # Without the rows that it learned from, it cannot learn again, and keeps what it learned.
        earlier = None if model.leading_rows or model.learner is None else model
        reply = backtest_after(earlier, asked, table, predictor, limits)
        return CachedReply(reply, BYTES_A_PERIOD * (len(reply.periods) + len(reply.groups)))

    return calibration.derived(("replay", request.start), run).reply

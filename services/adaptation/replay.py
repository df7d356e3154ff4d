"""A backtest of a calibration that adapts, on its own rows."""

import numpy as np

from tiltproof.schemas.backtest import Backtest, BacktestRequest, ReplayQuery
from tiltproof.schemas.messages import cure
from tiltproof.services.adaptation.backtest import run_backtest
from tiltproof.services.calibration.calibration import Calibration
from tiltproof.services.errors import InvalidError
from tiltproof.services.limits import Limits
from tiltproof.services.memory import CachedReply
from tiltproof.services.prediction.predictor import Predictor
from tiltproof.services.tables import Faults

MOST_PERIODS = 1_000
"""The most periods that are replayed when no start is given. They take a few seconds."""
BYTES_A_PERIOD = 2_000


def replay(
    calibration: Calibration, query: ReplayQuery, predictor: Predictor, limits: Limits
) -> Backtest:
    model = calibration.model
    if calibration.latest is None or model.recipe.adapt is None:
        raise InvalidError(
            "This calibration does not adapt, so it has no times to replay. Make one with "
            + cure("adapt")
            + "."
        )
    timeline, column = calibration.latest.adaptation.timeline, model.recipe.adapt.time

    def run() -> CachedReply[Backtest]:
        table = calibration.rows()
        start: str | float | None = query.start
        if start is None:
            times = np.unique(timeline.times(Faults(table), column))
            if len(times) < 2:
                raise InvalidError("All rows have one time, so none can be replayed. Add rows.")
            start = timeline.shown(float(times[-min(len(times) // 2, MOST_PERIODS)]))
        request = BacktestRequest(**dict(model.recipe), data=None, seed=model.seed, start=start)
        reply = run_backtest(request, table, predictor, limits)
        return CachedReply(reply, BYTES_A_PERIOD * (len(reply.periods) + len(reply.groups)))

    return calibration.derived(("replay", query.start), run).reply

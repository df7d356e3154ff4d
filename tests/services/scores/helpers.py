from types import SimpleNamespace

import numpy as np
from pydantic import TypeAdapter

from tiltproof.schemas.scores import ScoreSpec
from tiltproof.services.answering.as_json import records_at
from tiltproof.services.answering.results import EMPTY, UNBOUNDED, ResultBlock, Results
from tiltproof.services.model.scores import make_score
from tiltproof.services.tables import Faults, table_from_json

SPECS = TypeAdapter(ScoreSpec)


def score_of(spec, state=None, **more):
    return make_score(SPECS.validate_python(spec | more), state)


def faults_of(data):
    return Faults(table_from_json(data))


def scores_of(score, data):
    faults = faults_of(data)
    scores = score.scores(faults)
    assert np.isfinite(scores).all()
    faults.refuse()
    return scores


def sets_of(score, data, cutoffs, closed=None, allow_empty=True):
    faults = faults_of(data)

    def per_row(value, dtype):
        return (
            np.array(value, dtype) if np.ndim(value) else np.full(faults.table.rows, value, dtype)
        )

    closed = closed and [per_row(side, bool) for side in closed]
    cutoffs = [per_row(side, float) for side in cutoffs]
    return score.sets(score.read(faults), cutoffs, closed, allow_empty)


def results_of(sets):
    """The sets as a reply would hold them, but for their reasons."""
    unusual = dict.fromkeys(np.flatnonzero(sets.infinite).tolist(), UNBOUNDED)
    unusual |= dict.fromkeys(np.flatnonzero(sets.empty).tolist(), EMPTY)
    block = ResultBlock(sets, 0.1, unusual, dict.fromkeys(unusual))
    plain = SimpleNamespace(model=SimpleNamespace(recipe=SimpleNamespace(total=None)))
    records = records_at(Results(plain, None, {}, {}, [], [block]), np.arange(len(sets.empty)))
    return [{name: each[name] for name in each if name != "reason"} for each in records]

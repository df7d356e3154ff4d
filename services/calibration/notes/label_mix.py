"""Notice a batch whose likeliest labels are grossly unlike those of the calibration's rows."""

import numpy as np

from tiltproof.schemas.messages import coded
from tiltproof.services.common.errors import quoted
from tiltproof.services.model.scores import Score
from tiltproof.services.model.scores.classification import ClassificationScore
from tiltproof.services.tables import Faults, Table
from tiltproof.solvers.problem import Floats

FEWEST_ROWS = 200
GROSS_SHARE = 0.5
"""Beyond what chance moves, this share of a batch must have moved to other labels."""


def count_likeliest(score: Score, table: Table) -> list[int]:
    """For each label of a classifier, the rows on which it is the likeliest."""
    if not isinstance(score, ClassificationScore):
        return []
    chances = score.read(Faults(table))
    return list(np.bincount(chances.argmax(axis=1), minlength=chances.shape[1]).tolist())


def mix_warnings(
    counts: list[int], score: Score, faults: Faults, promise: str, chances: Floats | None = None
) -> list[str]:
    """`promise` names what may not hold. `chances` are the score's reading, if that is at hand.

    Of a table that comes in parts, only the first is judged. So there is one warning, and the end
    of a sorted table sets off none.
    """
    table = faults.table
    if not counts or table.rows < FEWEST_ROWS or table.count_from:
        return []
    if chances is None:
        chances = score.read(Faults(table))
    likeliest = chances.argmax(axis=1)[~faults.rows]
    if len(likeliest) < FEWEST_ROWS:
        return []
    before = np.array(counts) / sum(counts)
    now = np.bincount(likeliest, minlength=len(counts)) / len(likeliest)
    pooled = (before * sum(counts) + now * len(likeliest)) / (sum(counts) + len(likeliest))
    noise = np.sqrt(pooled * (1 - pooled) * (1 / sum(counts) + 1 / len(likeliest)))
    if (np.abs(now - before) - noise).sum() / 2 < GROSS_SHARE:
        return []
    place = int((now - before).argmax())
    text = (
        f"The likeliest label is {quoted((score.labels or [])[place])} on {now[place]:.1%} of "
        f"these rows, against {before[place]:.1%} of the calibration's, so {promise} may not hold. "
        "Check that the probabilities are for the same labels as in the calibration, and in the "
        "same order."
    )
    return [coded("label_mix_changed", text)]

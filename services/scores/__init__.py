"""Scores. Each computes itself on labelled rows, and turns cutoffs into sets."""

from collections.abc import Callable
from typing import Any

from schemas.scores import ScoreSpec
from services.scores.absolute import Absolute
from services.scores.aps import Aps
from services.scores.base import Score, Sets, Side
from services.scores.intervals import Intervals
from services.scores.label_sets import LabelSets
from services.scores.lac import Lac
from services.scores.quantile import Quantile
from services.scores.raps import Raps
from services.scores.raw import Raw
from services.scores.signed import Signed

__all__ = ["Intervals", "LabelSets", "Score", "Sets", "Side", "make_score"]

SCORES: dict[str, Callable[[Any], Score]] = {
    "raw": Raw,
    "absolute": Absolute,
    "signed": Signed,
    "quantile": Quantile,
    "lac": Lac,
    "aps": Aps,
    "raps": Raps,
}


def make_score(spec: ScoreSpec, state: dict[str, Any] | None = None) -> Score:
    """The score that a request describes, with what `Score.state` stored of it."""
    score = SCORES[spec.type](spec)
    return score.with_state(state) if state else score

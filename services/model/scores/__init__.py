"""Scores. Each computes itself on labelled rows, and turns cutoffs into sets."""

from collections.abc import Callable
from typing import Any

from tiltproof.schemas.scores import ScoreSpec
from tiltproof.services.common.limits import UNLIMITED, Limits
from tiltproof.services.model.scores.absolute import Absolute
from tiltproof.services.model.scores.aps import Aps
from tiltproof.services.model.scores.base import Score, Sets, Side
from tiltproof.services.model.scores.box import Box
from tiltproof.services.model.scores.claims import Claims
from tiltproof.services.model.scores.intervals import Intervals
from tiltproof.services.model.scores.label_sets import LabelSets
from tiltproof.services.model.scores.lac import Lac
from tiltproof.services.model.scores.multilabel import Multilabel
from tiltproof.services.model.scores.quantile import Quantile
from tiltproof.services.model.scores.raps import Raps
from tiltproof.services.model.scores.raw import Raw
from tiltproof.services.model.scores.reading import Reading
from tiltproof.services.model.scores.signed import Signed
from tiltproof.services.model.scores.top_label import top_label
from tiltproof.services.tables import Table

__all__ = ["Intervals", "LabelSets", "Score", "Sets", "Side", "make_score", "read_score"]

SCORES: dict[str, Callable[[Any, Reading], Score]] = {
    "raw": Raw,
    "absolute": Absolute,
    "signed": Signed,
    "quantile": Quantile,
    "lac": Lac,
    "aps": Aps,
    "raps": Raps,
    "top_label": top_label,
    "multilabel": Multilabel,
    "claims": Claims,
    "box": Box,
}


def make_score(spec: ScoreSpec, state: dict[str, Any] | None = None) -> Score:
    """The score that a request describes, with what `Score.state` stored of it."""
    score = read_score(spec, None, UNLIMITED, (state or {}).get("reading", {}))
    return score.with_state(state) if state else score


def read_score(
    spec: ScoreSpec, table: Table | None, limits: Limits, choices: dict[str, Any] | None = None
) -> Score:
    """The score before it learns. It reads its fields by those choices, or as the table shows."""
    reading = Reading(choices or {}, table if choices is None else None, limits)
    score = SCORES[spec.type](spec, reading)
    reading.finish()
    return score

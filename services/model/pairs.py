"""The pairs of features that cannot go together. Nothing else refuses a pair.

A calibration's features are read from its recipe. A use is something that a request asks of it.
"""

from typing import Literal, get_args

from tiltproof.schemas.calibration import Recipe
from tiltproof.schemas.messages import cure
from tiltproof.services.common.errors import InvalidError
from tiltproof.services.model.scores import Score
from tiltproof.services.model.scores.classification import ClassificationScore
from tiltproof.services.model.scores.regression import RegressionScore

Use = Literal[
    "alpha",
    "alphas",
    "method",
    "p_value",
    "replay",
    "label_coverage",
    "decide",
    "probability",
    "quantiles",
]
USES: tuple[Use, ...] = get_args(Use)

_NOT_RECALL = " cannot go with recall. Remove it, or send " + cure("score.control", "all") + "."
_NOT_ADAPTING = "A calibration that adapts cannot have "
_OWN_ALPHAS = "This calibration takes each row's alpha from its alpha_column. Remove "
_ONE_LEVEL = (
    "This calibration adapts, so this is given at its own alpha alone. Leave the level out."
)
_EVERY_LEVEL = "A p-value needs a row's set at every level, but this calibration "
_ONE_OUTCOME = (
    "{} needs one label or one number as the outcome. Use a score such as lac, top_label or "
    "absolute, for one outcome at a time."
)
_ONE_NUMBER = (
    "{} needs one number as the outcome. Use the score absolute, signed or quantile, for one "
    "outcome at a time."
)
_NO_QUANTILES = (
    "This calibration adapts, and follows no quantiles. Calibrate again, and list their levels in "
    + cure("adapt.levels")
    + "."
)

REFUSALS: dict[tuple[str, str], str] = {
    ("allow_empty", "raw"): "A raw score has no point prediction to put in an empty set. Leave out "
    + cure("allow_empty")
    + ", or use the absolute or signed score.",
    ("allow_empty", "claims"): "Keeping a claim that is not sure enough would break the guarantee. "
    "Leave out " + cure("allow_empty") + ".",
    ("randomize", "recall"): cure("randomize") + _NOT_RECALL,
    ("smooth", "recall"): cure("smooth") + _NOT_RECALL,
    ("adapt", "recall"): cure("adapt") + _NOT_RECALL,
    ("smooth", "adapt"): _NOT_ADAPTING + cure("smooth") + ". Remove one of the two.",
    ("alpha_column", "adapt"): _NOT_ADAPTING + cure("alpha_column") + ". Remove one of the two.",
    ("cluster", "adapt"): "Sets that adapt keep their long-run rate however the rows cluster. "
    "Remove "
    + cure("cluster")
    + ", and name a column that tells series apart in "
    + cure("adapt.series")
    + ".",
    ("cluster", "smooth"): "A smooth class cannot weigh rows by their cluster. Remove "
    + cure("smooth")
    + ", and send "
    + cure("learn", True)
    + " in its place.",
    ("assurance", "adapt"): _NOT_ADAPTING + cure("assurance") + ". Remove one of the two.",
    ("assurance", "randomize"): cure("randomize")
    + " makes coverage exact on average, and "
    + cure("assurance")
    + " raises it. Remove one of the two.",
    ("assurance", "alpha_column"): cure("assurance")
    + " needs one level for all rows. Remove it, or "
    + cure("alpha_column")
    + ".",
    ("by_label", "no true label"): cure("by_label", text="by_label")
    + " needs a score of labels, which only a classifier has: lac, aps or raps, or top_label "
    "with two labels. Remove it.",
    ("alpha", "alpha_column"): _OWN_ALPHAS + cure("alpha", text="alpha") + ".",
    ("alphas", "alpha_column"): _OWN_ALPHAS + cure("alphas") + ".",
    ("alpha", "adapt"): _ONE_LEVEL,
    ("alphas", "adapt"): _ONE_LEVEL,
    ("method", "adapt"): "A calibration that adapts has one way to find its sets. Remove "
    + cure("method")
    + ".",
    ("p_value", "adapt"): _EVERY_LEVEL
    + "adapts, and follows one level alone. Make one without adapt.",
    ("p_value", "alpha_column"): _EVERY_LEVEL
    + "takes each row's level from a column. Make one without alpha_column.",
    ("p_value", "recall"): _EVERY_LEVEL
    + "controls recall, which gives a row no single score. Make one with "
    + cure("score.control", "all", text='"control": "all"')
    + ".",
    (
        "replay",
        "frozen",
    ): "This calibration does not adapt, so it has no times to replay. Make one with "
    + cure("adapt")
    + ".",
    (
        "label_coverage",
        "no labels",
    ): "This calibration's sets are not of labels. Ask about a tilt instead.",
    ("decide", "adapt"): "A decision needs rows that are alike over time, and this calibration "
    "adapts. Make one from recent rows, without adapt.",
    ("decide", "no single outcome"): _ONE_OUTCOME.format("A decision"),
    ("decide", "raw"): "A raw score has no prediction to decide by. Use the score absolute.",
    ("probability", "adapting labels"): "A probability needs rows that are alike over time, and "
    "this calibration adapts. Make one from recent rows, without adapt.",
    ("probability", "no single outcome"): _ONE_OUTCOME.format("A probability"),
    ("probability", "no followed quantiles"): _NO_QUANTILES,
    ("quantiles", "no number"): _ONE_NUMBER.format("A quantile"),
    ("quantiles", "no followed quantiles"): _NO_QUANTILES,
    ("total", "no number"): _ONE_NUMBER.format("A total"),
    ("total", "raw"): "A raw score has no prediction to sum. Use the score absolute or signed.",
    ("adapt/levels", "no number"): _ONE_NUMBER.format("A quantile"),
}
"""For what is asked, and a feature that rules it out: why, and what to do."""

_NOT_FIELDS = ("p_value", "replay", "label_coverage", "decide", "probability", "quantiles")
"""A refusal points at the field that was asked for. For these, it points at the calibration."""


def features_of(recipe: Recipe, score: Score) -> frozenset[str]:
    kind, has_true_label = recipe.score.type, isinstance(score, ClassificationScore)
    has_number, adapt = isinstance(score, RegressionScore), recipe.adapt
    present = {
        kind: True,
        "recall": getattr(recipe.score, "control", None) == "recall",
        "no true label": not has_true_label,
        "no labels": not has_true_label and kind != "multilabel",
        "no single outcome": kind in ("multilabel", "claims", "box"),
        "allow_empty": not recipe.allow_empty,
        "randomize": recipe.randomize,
        "by_label": bool(recipe.by_label),
        "cluster": recipe.cluster is not None,
        "assurance": recipe.assurance is not None,
        "smooth": recipe.smooth is not None,
        "alpha_column": recipe.alpha_column is not None,
        "adapt": recipe.adapt is not None,
        "no number": not has_number,
        "adapting labels": adapt is not None and not has_number,
        "adapt/levels": adapt is not None and bool(adapt.levels),
        "no followed quantiles": adapt is not None and not adapt.levels,
        "total": recipe.total is not None,
        "frozen": recipe.adapt is None,
    }
    return frozenset(feature for feature, is_present in present.items() if is_present)


def refusal(asked: str, features: frozenset[str]) -> InvalidError | None:
    for (refused, feature), detail in REFUSALS.items():
        if refused == asked and feature in features:
            pointer = "/calibration" if asked in _NOT_FIELDS else f"/{asked}"
            return InvalidError.at(pointer, detail, "incompatible")
    return None


def check_pairs(recipe: Recipe, score: Score) -> None:
    features = features_of(recipe, score)
    for asked, _ in REFUSALS:
        if asked in features and (error := refusal(asked, features)):
            raise error

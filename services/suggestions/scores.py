"""Choose among the guesses at a table's score, and tell how far to trust each."""

from typing import NamedTuple

import numpy as np
from pydantic import TypeAdapter

from tiltproof.schemas.scores import ScoreSpec
from tiltproof.services.suggestions.intervals import box_guesses, end_of, interval_guesses
from tiltproof.services.suggestions.labels import label_guesses
from tiltproof.services.suggestions.lists import list_guesses
from tiltproof.services.suggestions.top_labels import top_label_guesses
from tiltproof.services.tables import clues
from tiltproof.services.tables.clues import NAMED, Guess, Sample, says

CONVINCING = 2.0
"""With less evidence than this, it is better to ask than to guess."""

_SCORE: TypeAdapter[ScoreSpec] = TypeAdapter(ScoreSpec)


class Guessed(NamedTuple):
    score: ScoreSpec
    doubtful: bool


def guess_scores(sample: Sample) -> list[Guessed]:
    """The best convincing guess of each type of score, with the likeliest first."""
    if sample.table.rows < 2:
        return []
    with np.errstate(all="ignore"):
        guesses = [*interval_guesses(sample), *label_guesses(sample), *list_guesses(sample)]
        guesses += top_label_guesses(sample)
    guesses = sorted((g for g in guesses if g.evidence >= CONVINCING), key=lambda g: -g.evidence)
    if lacks_outcomes(sample):
        guesses = [guess for guess in guesses if not _pairs_two_inputs(guess)]
    best: dict[str, Guess] = {}
    for guess in [*guesses, *box_guesses(sample, guesses)]:
        best.setdefault(guess.score["type"], guess)
    return [
        Guessed(_SCORE.validate_python(guess.score), _is_doubtful(sample, guess))
        for guess in best.values()
    ]


def lacks_outcomes(sample: Sample) -> bool:
    """Whether some numbers are named like a model's output, and no column like an outcome."""
    if len(sample.targets) == 1 < len(sample.table.names):  # the user has named it
        return False
    predicted = any(says(name, clues.OUTPUT) for name in sample.numbers)
    return predicted and not any(clues.as_target(name) > 0 for name in sample.table.names)


def _lone_outputs(guess: Guess) -> list[str]:
    """The output's columns, if it is numbers or one probability, which can fit by chance."""
    score = guess.score
    if "labels" in score and len(score["labels"]) != 2:
        return []
    fields = ["prediction", "lower", "upper"]
    if "labels" in score:
        fields = ["probabilities", "logits"]
    return [score[field] for field in fields if isinstance(score.get(field), str)]


def _is_nameless(guess: Guess) -> bool:
    outputs = _lone_outputs(guess)
    return bool(outputs) and not any(says(name, clues.ROLES) or end_of(name) for name in outputs)


def _pairs_two_inputs(guess: Guess) -> bool:
    """Beside a column that is named like an output, a guess that passes it over must fit well."""
    if not _is_nameless(guess):
        return False
    return guess.evidence < 2 * CONVINCING or says(guess.score["target"], clues.OUTPUT)


def _is_doubtful(sample: Sample, guess: Guess) -> bool:
    """Whether it rests on the values alone, or on little but the output's name."""
    outputs = _lone_outputs(guess)
    if not outputs or any(sample.table.column(name).kind == "vector" for name in outputs):
        return False
    if _is_nameless(guess):
        return True
    target = guess.score["target"]
    if len(sample.targets) == 1 or clues.as_target(target) > 0:
        return False
    naming = min(max(clues.as_output(name, target), NAMED * abs(end_of(name))) for name in outputs)
    return guess.evidence - min(naming, NAMED) < CONVINCING

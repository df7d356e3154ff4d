"""Widen each level's cutoffs to reach those of every larger α. That only adds coverage."""

import numpy as np

from tiltproof.services.answering.methods import Answers
from tiltproof.solvers.problem import Floats


def widened(own: Answers, inner: Answers) -> Answers:
    """For each cutoff, whichever of the two lets more scores in."""
    reach, inner_reach = _reach(own), _reach(inner)
    take = inner_reach > reach
    closed = None
    if own.closed is not None and inner.closed is not None:
        take |= (inner_reach == reach) & inner.closed & ~own.closed
        closed = np.where(take, inner.closed, own.closed)
    if not np.count_nonzero(take):
        return own
    cutoffs = np.where(take, inner.cutoffs, own.cutoffs)
    return Answers(cutoffs, closed, np.where(take, inner.errors, own.errors))


def _reach(answers: Answers) -> Floats:
    """A closed end holds the scores within its rounding error, and an open end leaves them out."""
    if answers.closed is None:
        return answers.cutoffs + answers.errors
    return answers.cutoffs + np.where(answers.closed, answers.errors, -answers.errors)

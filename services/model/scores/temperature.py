"""Temperature scaling: softmax(logits / temperature)."""

import math

import numpy as np
import scipy  # loads each of its parts at the first use

from tiltproof.solvers.problem import Floats, Integers

# On rows that are all classified rightly, the likelihood would drive the temperature to zero.
COLDEST, HOTTEST = 0.05, 100.0


def centred_logits(values: Floats, are_logits: bool) -> Floats:
    """Logits whose largest in each row is 0. A probability of 0 gives −∞."""
    with np.errstate(divide="ignore", over="ignore"):
        logits = values if are_logits else np.log(values)
        return np.asarray(logits - logits.max(axis=1, keepdims=True))


def softmax(centred: Floats, temperature: float) -> Floats:
    with np.errstate(over="ignore"):
        weights = np.exp(centred / temperature)
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def fit_temperature(centred: Floats, truths: Integers) -> float:
    """The temperature under which the true labels are likeliest."""
    true_logits = centred[np.arange(len(truths)), truths]
    # A label that the model rules out stays so at any temperature, and says nothing about it.
    possible = true_logits > -1e100
    if not possible.any():
        return 1.0
    centred, mean_logit = centred[possible], true_logits[possible].mean()

    def loss(log_temperature: float) -> float:
        temperature = math.exp(log_temperature)
        with np.errstate(over="ignore"):
            totals = np.exp(centred / temperature).sum(axis=1)
        return float(np.log(totals).mean() - mean_logit / temperature)

    best = scipy.optimize.minimize_scalar(
        loss, bounds=(math.log(COLDEST), math.log(HOTTEST)), method="bounded"
    )
    return math.exp(best.x) if best.fun < loss(0.0) else 1.0

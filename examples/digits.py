"""Experiment 6: the paper's RxRx1 recipe. The data is scikit-learn's digits, and not RxRx1."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from sklearn.datasets import load_digits
from sklearn.decomposition import PCA
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import train_test_split
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from examples.common import BLUE, GREEN, ORANGE, Array, Run, bars, expecting, panels, show

NOISE = np.linspace(0.25, 0.6, 8)  # each batch's deviation, for pixels from 0 to 1
SHADING = 0.3  # the deviation of the fixed pattern that a batch adds to its images
TRAIN_ROWS, ROWS, TEST_ROWS, COMPONENTS, TRIALS = 6000, 4000, 4000, 30, 20
SCORE = {
    "type": "aps",
    "target": "digit",
    "logits": "logits",
    "labels": list(range(10)),
    "temperature": "fit",
}
CONDITIONS = {"split": [], "batch probabilities": ["batches"], "principal components": ["top"]}


class Batches:
    """Independent draws of an image and a batch, which has its own shading and noise."""

    def __init__(self, images: Array, digits: Array, rng: np.random.Generator) -> None:
        self.images, self.digits, self.rng = images, digits, rng
        self.shading = SHADING * rng.normal(size=(len(NOISE), images.shape[1]))

    def draw(self, rows: int) -> tuple[Array, Array, Array]:
        """The pixels, the digits and the batches."""
        chosen = self.rng.integers(len(self.images), size=rows)
        batch = self.rng.integers(len(NOISE), size=rows)
        pixels = self.rng.normal(self.images[chosen] + self.shading[batch], NOISE[batch, None])
        return pixels, self.digits[chosen], batch


class Model:
    """A network trained on other images in other batches, and two summaries of its hidden layer."""

    def __init__(self, training: Batches, deployed: Batches) -> None:
        pixels, digits, _ = training.draw(TRAIN_ROWS)
        self.network = MLPClassifier([128], max_iter=20, random_state=0)
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            self.network.fit(pixels, digits)  # twenty epochs are enough
        pixels, _, batch = deployed.draw(ROWS)
        hidden = self.hidden(pixels)
        classifier = make_pipeline(StandardScaler(), LogisticRegression(C=0.1, max_iter=1000))
        self.batches = classifier.fit(hidden, batch)
        self.components = PCA(COMPONENTS, random_state=0).fit(hidden)

    def hidden(self, pixels: Array) -> Any:
        return np.maximum(pixels @ self.network.coefs_[0] + self.network.intercepts_[0], 0)

    def table(self, pixels: Array) -> dict[str, Array]:
        hidden = self.hidden(pixels)
        return {
            "logits": hidden @ self.network.coefs_[1] + self.network.intercepts_[1],
            "batches": self.batches.predict_proba(hidden),
            "top": self.components.transform(hidden),
        }


def trial(run: Run, model: Model, deployed: Batches, seed: int) -> pd.DataFrame:
    """Each method's miscoverage and set size in each batch, which the service is never told."""
    pixels, digits, _ = deployed.draw(ROWS)
    labelled = model.table(pixels) | {"digit": digits}
    pixels, digits, batch = deployed.draw(TEST_ROWS)
    test = model.table(pixels)
    results: dict[tuple[str, str], Any] = {}
    for method, conditions in CONDITIONS.items():
        columns = {name: labelled[name] for name in ("logits", "digit", *conditions)}
        fit = run.client.calibrate(columns, SCORE, conditions=conditions, seed=seed)
        sets = run.client.predict(fit, test)["labels"]
        results["miss", method] = [y not in s for y, s in zip(digits, sets, strict=True)]
        results["size", method] = [len(labels) for labels in sets]
    results["error", "top label"] = test["logits"].argmax(axis=1) != digits
    return pd.DataFrame(results).groupby(batch + 1).mean()


@expecting("set aside to fit the temperature")
def main(run: Run) -> pd.DataFrame:
    print("The data is scikit-learn's digits in simulated batches, and not RxRx1.")
    rng = np.random.default_rng(6)
    images, digits = load_digits(return_X_y=True)
    seen, unseen, seen_digits, unseen_digits = train_test_split(
        images / 16, digits, test_size=0.5, random_state=0
    )
    deployed = Batches(unseen, unseen_digits, rng)
    model = Model(Batches(seen, seen_digits, rng), deployed)
    trials = [trial(run, model, deployed, seed) for seed in range(run.trials(TRIALS))]
    batches = pd.concat(trials).groupby(level=0)
    means, errors = batches.mean(), 1.96 * batches.sem()
    show(f"By batch, over {len(trials)} trials", means.T.assign(mean=means.mean()))

    figure, axes = panels(1, width=9)
    bars(axes, means["miss"], errors["miss"], [BLUE, ORANGE, GREEN])
    axes.set(title="Digits in simulated batches (not RxRx1)", xlabel="Batch, by rising noise")
    run.save(figure, "digits")
    return means["miss"]

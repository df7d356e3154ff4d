"""The output of a real Hugging Face pipeline. With the extra `models`: `pytest tests/models`."""

import os
from itertools import product

import pandas as pd
import pytest

import tiltproof

pytestmark = pytest.mark.filterwarnings("ignore::tiltproof.TiltproofWarning")

MODEL = "distilbert/distilbert-base-uncased-finetuned-sst-2-english"
SCORE = {"type": "lac", "target": "mood", "probabilities": "out"}
THINGS = ["film", "plot", "cast", "ending", "music", "script", "sequel", "dialogue"]
VERDICTS = {
    "POSITIVE": ["a joy", "superb", "not bad", "hard to fault", "never dull", "sick, in a way"],
    "NEGATIVE": ["a mess", "dull", "not good", "great for a nap", "nearly fine", "one to skip"],
}


@pytest.fixture(scope="module")
def reviews():
    if not os.environ.get("CI"):
        pytest.importorskip("transformers", reason="Install the extra `models`.")
    from transformers import pipeline

    frame = pd.DataFrame(
        {"text": f"The {thing} was {verdict}.", "mood": mood}
        for mood, verdicts in VERDICTS.items()
        for thing, verdict in product(THINGS, verdicts)
    )
    classify, texts = pipeline("sentiment-analysis", MODEL, batch_size=32), list(frame["text"])
    return frame.assign(every=classify(texts, top_k=None), top=classify(texts))


@pytest.mark.parametrize("form", ["every", "top"])
@pytest.mark.parametrize("saved", [None, "csv", "parquet"])
def test_a_pipelines_output_is_read_as_it_comes(reviews, form, saved, tmp_path):
    assert {cell[0]["label"] for cell in reviews["every"]} == set(VERDICTS)
    vectors = [[e["score"] for e in sorted(c, key=lambda e: e["label"])] for c in reviews["every"]]
    by_hand = reviews[["mood"]].assign(out=vectors)
    labelled = tiltproof.calibrate(by_hand, SCORE | {"labels": sorted(VERDICTS)})
    data = frame = reviews[["mood"]].assign(out=reviews[form])
    if saved:
        getattr(frame, f"to_{saved}")(data := tmp_path / f"reviews.{saved}", index=False)
    sets, expected = tiltproof.calibrate(data, SCORE).predict(frame), labelled.predict(by_hand)
    assert list(sets["labels"]) == list(expected["labels"])
    assert (
        sum(mood in found for mood, found in zip(frame["mood"], sets["labels"], strict=True)) >= 88
    )

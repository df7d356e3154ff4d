"""The example that runs real networks, on fewer texts."""

import os

import pytest


@pytest.mark.filterwarnings("ignore::tiltproof.TiltproofWarning")
def test_the_recipe_covers_real_reviews():
    if not os.environ.get("CI"):
        pytest.importorskip("transformers", reason="Install the extra `models`.")
    from examples import reviews

    overall = reviews.main(count=300, trials=10).loc["all"]
    assert overall["model", "accuracy"] > 0.65
    assert overall["coverage"].min() > 0.87

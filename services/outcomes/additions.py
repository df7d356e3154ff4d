"""Warnings about rows that are added to a version: they are unlike its own, or they are its own."""

from dataclasses import replace

import numpy as np

from tiltproof.schemas.messages import coded, cure
from tiltproof.schemas.prediction import PredictRequest
from tiltproof.services.answering.predictor import Predictor
from tiltproof.services.calibration.version import Version
from tiltproof.services.common.draws import position_tokens, uniforms
from tiltproof.services.outcomes.doubts import is_far_off
from tiltproof.services.outcomes.held import count_held
from tiltproof.services.tables import Table

FEWEST_JUDGED, MOST_JUDGED = 10, 500


def unlike_warnings(base: Version, added: Table, predictor: Predictor) -> list[str]:
    """Judges the base's sets on a sample of the added rows."""
    if added.rows < FEWEST_JUDGED:
        return []
    draws = uniforms(base.model.seed, "added rows", position_tokens(added.rows))
    sample = added.materialised().take(np.sort(np.argsort(draws)[:MOST_JUDGED]))
    asked = PredictRequest(calibration=base.reference, data=None, seed=0, invalid_rows="skip")
    results = predictor.predict(replace(base, latest=None), asked, sample)
    covered = results.sets.covers(results.faults)
    targets = base.model.targets(results.faults, base.summary.alpha)
    judged = ~results.faults.rows & ~results.sets.infinite
    covered, targets = covered[judged], targets[judged]
    if not is_far_off(base, len(covered), float(covered.sum()), float(targets.sum())):
        return []
    number = base.summary.version
    text = (
        f"The sets of version {number} held {covered.mean():.0%} of the {len(covered):,} new rows "
        f"that were tried, for a target of {100 * targets.mean():.4g}%. Check the units and the "
        f"columns of the new rows, and go back to version {number} if they are wrong. If the data "
        "has really changed, keep only the rows since then, with " + cure("keep_last") + "."
    )
    return [coded("added_rows_far_off", text)]


def repeat_warnings(base: Version, added: Table, keeps_old: bool) -> list[str]:
    """The rows that were learned from may not be stored, but came with those that are."""
    model, harms = base.model, []
    if keeps_old:
        harms.append("Rows that count twice weaken the guarantee.")
    learner = model.learner
    # Where there are clusters, those that were learned from are known, and have been left out.
    if learner and (learner.shapes or model.learned_terms) and not learner.state.get("clusters"):
        harms.append(
            "The new rows then probably include those that the sets were learned from. Those make "
            "the sets too small, which breaks the guarantee."
        )
    if not harms or not (count := count_held(base, added)):
        return []
    number = base.summary.version
    text = (
        f"Version {number} already holds {count:,} of the {added.rows:,} new rows. "
        f"{' '.join(harms)} Go back to version {number} and add only rows that it has never seen, "
        "or calibrate afresh."
    )
    return [coded("rows_added_again", text)]

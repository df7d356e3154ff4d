"""Check a table against a recipe, and learn all that can be learned without a fit."""

import secrets
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tiltproof.schemas.base import InvalidRows
from tiltproof.schemas.calibration import CalibrateRequest, Recipe
from tiltproof.schemas.export import LearnedClusters
from tiltproof.schemas.messages import code_of, coded, dumped_warnings, warnings_in
from tiltproof.services.calibration.adaptation import Adaptation, check_adapt
from tiltproof.services.calibration.timeline import Timeline
from tiltproof.services.calibration.totals import part_counts
from tiltproof.services.common.errors import InvalidError, quoted
from tiltproof.services.common.limits import Limits
from tiltproof.services.fitting.warnings.outcomes import placeholder_warnings
from tiltproof.services.model.classes import make_class
from tiltproof.services.model.clusters import check_cluster, codes_in, dense
from tiltproof.services.model.conditions import Design, check_conditions, with_categories
from tiltproof.services.model.conditions.design import columns_read
from tiltproof.services.model.labels import LabelGroups, check_within
from tiltproof.services.model.learning.columns import check_spec
from tiltproof.services.model.learning.training import spec_of, split_rows, unlearned
from tiltproof.services.model.model import Model, read_alphas, rows_needed
from tiltproof.services.model.pairs import check_pairs
from tiltproof.services.model.scores import Score, make_score, read_score
from tiltproof.services.model.scores.classification import ClassificationScore
from tiltproof.services.model.suspects import find_clusters
from tiltproof.services.tables import Faults, Table
from tiltproof.services.tables.skipping import bias_of_skipping, refuse_sample
from tiltproof.solvers.problem import Integers

BIASED = "biased_by_skipping"

CHOSEN_AFTER_LOOKING = coded(
    "chosen_after_looking",
    "The conditions were changed on the same rows. If they were chosen by looking at those rows, "
    "as a weak spot is, the guarantee is approximate until you calibrate on new ones.",
)


@dataclass(frozen=True)
class Plan:
    """Valid rows, and all that can be learned from them without a fit."""

    model: Model
    table: Table
    skipped_rows: int
    warnings: list[str]
    learning_rows: int = 0
    """The first rows of the table are for `learn`, which is slow and so waits for the fit."""
    adaptation: Adaptation | None = None
    """The step that an imported calibration had reached."""

    def state(self) -> dict[str, Any]:
        """All but the rows, as JSON."""
        model = self.model
        return {
            "model": [model.recipe.model_dump(mode="json"), model.seed, model.learned()],
            "skipped_rows": self.skipped_rows,
            "adaptation": self.adaptation and self.adaptation.state(),
            "learning_rows": self.learning_rows,
            **dumped_warnings(self.warnings),
        }

    @classmethod
    def restore(cls, state: dict[str, Any], table: Table) -> "Plan":
        model, learning_rows = Model.restore(*state["model"]), state.get("learning_rows", 0)
        adaptation = (
            Adaptation.restore(model, state["adaptation"]) if state.get("adaptation") else None
        )
        return cls(
            model, table, state["skipped_rows"], warnings_in(state), learning_rows, adaptation
        )


def plan_request(request: CalibrateRequest, table: Table, limits: Limits) -> Plan:
    recipe = recipe_of(request, table, limits)
    plan = make_plan(recipe, table, request.invalid_rows, request.seed, limits)
    if request.chosen_from_rows:
        return with_conditions_chosen(plan, plan.table.rows - plan.learning_rows)
    return plan


def with_conditions_chosen(plan: Plan, rows: int) -> Plan:
    """The plan, with a warning if its conditions may have been chosen from its first rows."""
    if rows <= 0:
        return plan
    model = replace(plan.model, rows_looked_at=rows)
    return replace(plan, model=model, warnings=[*plan.warnings, CHOSEN_AFTER_LOOKING])


def recipe_of(request: CalibrateRequest, table: Table, limits: Limits) -> Recipe:
    """The request's recipe, with the columns that the table's own types mark as codes."""
    recipe = Recipe(**{field: getattr(request, field) for field in Recipe.model_fields})
    table.expect(lambda sheet: _has_columns(recipe, sheet, limits))
    for place, name in enumerate(recipe.categorical):
        table.require(name, f"/categorical/{place}")
    marked = [name for name in table.names if name in table.categorical]
    codes = [name for name in marked if table.exactly(name).kind == "number"]
    return recipe.model_copy(
        update={"categorical": list(dict.fromkeys(recipe.categorical + codes))}
    )


def _has_columns(recipe: Recipe, table: Table, limits: Limits) -> bool:
    """Only compiling tells which columns a recipe needs. Any other fault is raised later."""
    try:
        find_faults(recipe, read_score(recipe.score, table, limits, None), table, limits)
    except InvalidError as error:
        return error.code != "missing_column"
    return True


def make_plan(
    recipe: Recipe,
    table: Table,
    invalid_rows: InvalidRows,
    seed: int | None,
    limits: Limits,
    earlier: Model | None = None,
) -> Plan:
    """Quick, and raises every error that the request itself can be blamed for.

    After an `earlier` version, the score reads its fields as that did, and keeps what it learned.
    """
    if not table.rows:
        raise InvalidError.at("/data", "The data has no rows. Send labelled rows to calibrate on.")
    limits.check_size(table.rows)
    limits.check_table(table.rows, len(table.names))
    seed = secrets.randbits(63) if seed is None else seed
    if recipe.categorical:
        conditions = with_categories(recipe.conditions, recipe.categorical, table, limits)
        recipe = recipe.model_copy(update={"conditions": conditions})
    score = read_score(
        recipe.score, table, limits, earlier.score.reading.state() if earlier else None
    )
    score = keeping_unknown_labels(recipe, score, table, invalid_rows)
    learner = (
        earlier.learner if earlier and earlier.learner and earlier.learner.state["rows"] else None
    )
    if learner is not None:
        score = learner.reshaped(score)
    elif recipe.learn:
        check_spec(spec_of(recipe), score, table)
    faults = find_faults(recipe, score, table, limits)
    valid, warnings = valid_rows(faults, invalid_rows)
    warnings += placeholder_warnings(score.plain(), faults)
    clustering, codes = _find_clusters(recipe, score.plain(), valid, limits, warnings)
    score, remaining = score.learn(valid, np.random.default_rng(seed), codes)
    used = valid if remaining is None else valid.take(remaining)
    codes = codes if codes is None or remaining is None else codes[remaining]
    if used.rows < valid.rows:
        warnings.append(
            coded(
                "rows_set_aside",
                f"{valid.rows - used.rows:,} rows were set aside to fit the "
                f"{' and '.join(score.settled())}, and the calibration omits them.",
            )
        )
    if recipe.alpha_column is not None:
        mean = float(read_alphas(Faults(used), recipe.alpha_column).mean())
        recipe = recipe.model_copy(update={"alpha": float(f"{mean:.12g}")})
    needed = rows_needed(score, recipe.alpha, recipe.assurance)
    everything, learning = used, np.zeros(0, np.int64)
    if recipe.learn and learner is None:
        learning, others = split_rows(used.rows, needed, seed, codes)
        if recipe.adapt is not None:  # adapting starts from the latest rows, with no gaps in them
            times = Timeline.of(recipe.adapt, used).times(Faults(used), recipe.adapt.time)
            learning, others = map(
                np.sort, np.split(np.argsort(times, kind="stable"), [len(learning)])
            )
        everything, used = used.take(np.concatenate([learning, others])), used.take(others)
        learner = unlearned("too few rows")  # the fit replaces it if there are rows to learn from
    function_class = make_class(recipe.smooth).learn(used, seed)
    labels = LabelGroups.learn(recipe, score, used, limits)
    design = Design.learn(recipe.conditions, used, limits, needed)
    model = Model(
        recipe,
        seed,
        score,
        design,
        function_class,
        labels.codes,
        labels.levels,
        learner=learner,
        clustering=clustering,
        part_counts=part_counts(recipe, used),
    )
    if is_biased(warnings):
        model = replace(model, biased=True)
    model = replace(model, habits=earlier.habits if earlier else valid.own_habits())
    model.check_size(used.rows, limits)
    if (items := score.items(Faults(used))) is not None:
        limits.check_size(len(items.rows), model.columns, "terms")
    return Plan(model, everything, table.rows - valid.rows, warnings, len(learning))


def _find_clusters(
    recipe: Recipe, score: Score, table: Table, limits: Limits, warnings: list[str]
) -> tuple[LearnedClusters | None, Integers | None]:
    """How the rows cluster, and each row's cluster. One that is only suspected adds a warning."""
    if recipe.cluster is not None:
        return LearnedClusters(), codes_in(table, recipe.cluster)
    if recipe.adapt is not None:  # its splits go by time, and its guarantee needs no independence
        return None, None
    found = find_clusters(table, score, columns_read(recipe.conditions, table, limits))
    if found is None:
        return None, None
    if not found.warning:  # a few stray copies stay together, and change nothing else
        return None, dense(found.codes)
    warnings.append(found.warning)
    return LearnedClusters(suspected=True, column=found.column), dense(found.codes)


def find_faults(recipe: Recipe, score: Score, table: Table, limits: Limits) -> Faults:
    function_class = make_class(recipe.smooth)
    check_pairs(recipe, score)
    for pointer, columns in (
        ("/smooth/columns", function_class.columns),
        ("/alpha_column", [recipe.alpha_column]),
    ):
        if used := [name for name in score.targets if name in columns]:
            detail = f"The target {quoted(used[0])} is unknown when predicting. Use another."
            raise InvalidError.at(pointer, detail)
    score.check_limits(table, limits)
    faults = Faults(table)
    score.scores(faults)
    check_conditions(recipe.conditions, faults, score.targets, limits)
    function_class.check(faults)
    check_adapt(recipe, score, faults)
    check_within(recipe, score, table)
    if recipe.cluster is not None:
        check_cluster(recipe.cluster, score.targets, faults)
    if recipe.alpha_column is not None:
        read_alphas(faults, recipe.alpha_column)
    return faults


def keeping_unknown_labels(
    recipe: Recipe, score: Score, table: Table, invalid_rows: InvalidRows
) -> Score:
    """No set can hold a label that the model lacks. Skipping such rows would hide their misses."""
    if invalid_rows == "error" or recipe.by_label or recipe.adapt is not None:
        return score
    if not isinstance(score, ClassificationScore) or not score.unknown_rows(table).any():
        return score
    choices = score.reading.state() | {"unknown_labels": True}
    return make_score(recipe.score, score.state() | {"reading": choices})


def valid_rows(faults: Faults, invalid_rows: InvalidRows) -> tuple[Table, list[str]]:
    table = faults.table
    if not faults:
        return table.materialised(), list(table.notes)
    if invalid_rows == "error":
        refuse_sample(faults)
    invalid = faults.rows
    if invalid.all():
        faults.refuse("No valid row is left to calibrate on: mend the data.")
    first = faults.place(int(invalid.argmax()))["detail"]
    skipped = f"{invalid.sum():,} of {table.rows:,} rows were invalid and left out. {first}"
    warnings = [*table.notes, coded("rows_skipped", skipped)]
    if bias := bias_of_skipping(faults):
        text = (
            f"Nothing is guaranteed for rows like those that were left out, since {bias}. The "
            "figures describe the other rows alone. Mend the data, and calibrate again."
        )
        warnings.append(coded(BIASED, text))
    return table.materialised().take(np.flatnonzero(~invalid)), warnings


def is_biased(warnings: list[str]) -> bool:
    return BIASED in map(code_of, warnings)

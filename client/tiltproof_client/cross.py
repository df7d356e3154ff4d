"""What a wrapper does with `cv`: train on folds, calibrate on them, and give CV+ sets.

This module needs numpy and scikit-learn, so the wrappers import it only for `cv`.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.base import is_classifier
from sklearn.utils import indexable

from .cells import listed
from .cv_plus import CrossIntervals, CrossLabels, OutOfFold
from .errors import InputError, Json, warned
from .features import cluster_codes, columns_in, flat
from .folds import folds_of, train_folds
from .partition import INVALID, crossed, groups_in, make_finder, overlap
from .tables import GivenTable

if TYPE_CHECKING:
    from .wrapper import Wrapper

BEYOND_CV_PLUS = ("learn", "smooth", "adapt", "randomize", "alpha_column", "assurance")
"""The options that only a calibration can honour."""


@dataclass(frozen=True)
class CvPlus:
    """A wrapper's CV+ sets. `finder` tells a row's group, and is None with no conditions."""

    method: CrossIntervals | CrossLabels
    finder: Any

    def sets(
        self, wrapper: "Wrapper", X: Any, outputs: Any, alphas: list[float], skip: bool
    ) -> tuple[Any, dict[int, str]]:
        """The sets, and the reason for each row that was skipped as invalid."""
        unanswered = ~np.isfinite(outputs.astype(float).reshape(len(outputs), -1)).all(axis=1)
        skipped = {
            row: f"Row {row}, the estimator's prediction: the value is missing or infinite."
            for row in np.flatnonzero(unanswered).tolist()
        }
        if skipped and not skip:
            detail = f'{skipped[min(skipped)]} Mend the row, or use invalid_rows="skip".'
            raise InputError(detail, code="invalid_rows")
        groups = np.zeros(len(outputs), int)
        if self.finder is not None:
            columns = columns_in(X, wrapper.columns)
            groups, reasons = _groups_of(wrapper, self.finder, columns, len(outputs), skip)
            skipped |= {row: reasons[row] for row in np.flatnonzero(groups == INVALID).tolist()}
        return self.method.sets(X, groups, alphas, skip), skipped


def cross_fit(wrapper: "Wrapper", X: Any, y: Any, groups: Any, suspected: Any = None) -> None:
    """Train the wrapper's estimator, and calibrate it on the out-of-fold predictions.

    `suspected` numbers the rows of clusters that nobody named, which then share a fold.
    """
    options, (X,), y = wrapper.options, indexable(X), flat(y, "y")
    if not options.get("wait", True):
        raise InputError("With cv, a wrapper needs its calibration at once. Leave wait= out.")
    rows = X.shape[0] if hasattr(X, "shape") else len(X)
    if rows != len(y):
        raise InputError(f"X has {rows} rows and y has {len(y)}. Match them.")
    clusters = _clusters_of(wrapper, X, groups, rows)
    together = clusters if suspected is None else suspected
    may_regroup = together is None and isinstance(wrapper.cv, Integral)
    if may_regroup:
        together = _copies(columns_in(X, wrapper.columns), y, wrapper.cv)
    folds = folds_of(wrapper.cv, X, y, together, options.get("seed"))
    models, usable = train_folds(
        wrapper.estimator,
        X,
        y,
        folds,
        classifies=is_classifier(wrapper),
        skip=wrapper._skips({}),
        n_jobs=wrapper.n_jobs,
    )
    if models.classes is not None and len(models.classes) < 2:
        raise InputError("y has only one class. Give rows of at least two.")
    outputs = models.out_of_fold(X, folds, usable)
    if not usable.all():
        y = np.where(usable, y.astype(object), np.array(None))
    targets = wrapper._calibrate_on(models.refitted, X, outputs, y, groups)

    # Until the method is settled, a failure must not leave a wrapper that seems ready.
    calibration, wrapper.calibration_ = wrapper.calibration_, None
    described = wrapper._describe(calibration)
    if may_regroup and (suspected := _suspected(wrapper, described, X)) is not None:
        return cross_fit(wrapper, X, y, groups, suspected)
    usable &= np.isfinite(outputs.reshape(rows, -1)).all(axis=1)
    obstacle = next((name for name in BEYOND_CV_PLUS if _is_set(options.get(name))), None)
    if not isinstance(described["by_label"], bool):
        obstacle = obstacle or "by_label's options"
    finder, row_groups = None, np.zeros(rows, int)
    if obstacle is None and described["conditions"]:
        if (found := _find_groups(wrapper, described, X, usable)) is None:
            obstacle = "conditions other than groups that do not overlap"
        else:
            finder, row_groups = found
    wrapper.calibration_, wrapper.estimator_ = calibration, models.refitted
    if obstacle is not None:
        _warn_of_stability(obstacle)
        return

    usable &= row_groups != INVALID
    held_out = OutOfFold(
        outputs=outputs[usable],
        targets=np.asarray(targets)[usable],
        folds=folds[usable],
        clusters=(np.arange(rows) if clusters is None else clusters)[usable],
        groups=row_groups[usable],
    )
    if models.classes is None:
        wrapper._cv_plus = CvPlus(CrossIntervals(models, described["score"], held_out), finder)
        return
    labels = CrossLabels(models, described["score"], held_out, described["by_label"])
    wrapper._cv_plus = CvPlus(labels, finder)
    if described["by_label"] and finder is not None:
        _warn_of_small_cells(labels, min(wrapper._alphas))


def _codes(keys: Iterable[Any], folds: int) -> Any:
    """Equal keys get one number. None if no keys are equal, or too few differ to fill the folds."""
    numbers: dict[str, int] = {}
    codes = np.array([numbers.setdefault(repr(key), len(numbers)) for key in keys])
    return codes if folds <= len(numbers) < len(codes) else None


def _copies(columns: Json, y: Any, folds: int) -> Any:
    if not columns:
        return None
    return _codes(zip(*map(listed, columns.values()), listed(y), strict=True), folds)


def _suspected(wrapper: "Wrapper", described: Json, X: Any) -> Any:
    """The clusters of the column that a warning offers as `cluster`, if one does."""
    columns = columns_in(X, wrapper.columns)
    for cures in described["warning_cures"]:
        for cure in cures:
            if cure["field"] == "cluster" and cure["value"] in columns:
                return _codes(listed(columns[cure["value"]]), wrapper.cv)
    return None


def _is_set(option: Any) -> bool:
    """An empty dict turns an option on, with its defaults."""
    return option is not None and option is not False


def _clusters_of(wrapper: "Wrapper", X: Any, groups: Any, rows: int) -> Any:
    if groups is not None:
        return np.array(cluster_codes(groups, "groups", rows))
    if (name := wrapper.options.get("cluster")) is None:
        return None
    columns = columns_in(X, wrapper.columns)
    if name not in columns:
        detail = f'X has no column "{name}". Name one of its columns, or pass groups to fit.'
        raise InputError(detail, code="missing_column")
    return np.array(cluster_codes(columns[name], f'column "{name}"', rows))


def _find_groups(
    wrapper: "Wrapper", described: Json, X: Any, usable: Any
) -> tuple[Any, Any] | None:
    """The finder and each row's group, or None unless the conditions make a partition of X."""
    expression, output = crossed(described), wrapper._names.output
    given = columns_in(X, wrapper.columns)
    # A group that is made from the prediction would differ from one fold's model to the next.
    if expression is None or output in re.findall(r"\w+", expression):
        return None
    columns = {name: given[name] for name in described["inputs"] if name in given}
    name = wrapper.options.get("name")
    finder = make_finder(wrapper._calibrate, expression, columns, usable, output, name)
    if overlap(described, wrapper._describe(finder)):
        return None
    return finder, _groups_of(wrapper, finder, columns, len(usable), skip=True)[0]


def _groups_of(
    wrapper: "Wrapper", finder: Any, columns: Json, rows: int, skip: bool
) -> tuple[Any, list[str]]:
    table = GivenTable("lists", rows, columns)
    sets = wrapper._predict(finder, table, invalid_rows="skip" if skip else "error")
    return np.array(groups_in(sets)), sets["reason"]


def _warn_of_stability(obstacle: str) -> None:
    text = (
        f"CV+ does not work with {obstacle}, so the sets come from the out-of-fold predictions "
        "and a model that was refitted on all rows. Their coverage holds only as far as the model "
        "is stable, meaning that leaving out a fold changes it little. For a guarantee, do "
        "without that, or leave cv out and conformalize on other rows."
    )
    _warn(text, code="needs_stable_model")


def _warn_of_small_cells(labels: CrossLabels, alpha: float) -> None:
    cells = [votes for by_label in labels.votes.values() for votes in by_label]
    if small := sum(votes.too_few(alpha) for votes in cells):
        text = (
            f"With cv and by_label, each label is calibrated inside each group, and {small:,} of "
            f"those {len(cells):,} pairs have too few rows. Such a label is in every set of its "
            "group. Use fewer groups, or more rows."
        )
        _warn(text, code="small_group")


def _warn(text: str, code: str) -> None:
    warned({"warnings": [text], "warning_codes": [code]})

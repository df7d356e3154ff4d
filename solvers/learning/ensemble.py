"""Sums of clipped linear terms and of small trees, held as arrays."""

import base64
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tiltproof.solvers.jit import bare_kernel
from tiltproof.solvers.problem import Floats, Mask

Singles = NDArray[np.float32]

DEPTH, SPLITS, LEAVES = 3, 7, 8
BLOCK = 512
"""Rows that go through all the trees together, while their features stay in the cache."""
TERM = np.dtype(
    [("output", "<u4"), ("feature", "<u4"), ("low", "<f4"), ("high", "<f4"), ("weight", "<f4")]
)
"""A term adds `weight × (clip(x, low, high) − low)` to its output."""
TREE = np.dtype(
    [
        ("output", "<u4"),
        ("feature", "<u4", SPLITS),
        ("threshold", "<f4", SPLITS),
        ("value", "<f4", LEAVES),
    ]
)
"""A full tree. From split i, a row above the threshold goes to 2i + 2, and others to 2i + 1."""


class Ensemble(NamedTuple):
    intercepts: Floats
    """One for each output."""
    terms: NDArray[Any] = np.zeros(0, TERM)
    trees: NDArray[Any] = np.zeros(0, TREE)

    def evaluate(self, features: Singles) -> Floats:
        """(outputs, rows), from finite (features, rows). A row's sums ignore the other rows."""
        sums = np.zeros((len(self.intercepts), features.shape[1]), np.float32)
        _add(np.ascontiguousarray(features), self.terms, self.trees, sums)
        return np.asarray(sums + self.intercepts[:, None])

    def plus(self, other: "Ensemble") -> "Ensemble":
        terms, trees = np.append(self.terms, other.terms), np.append(self.trees, other.trees)
        return Ensemble(self.intercepts + other.intercepts, terms, trees)

    def keeping(self, kept: Mask, constants: Singles) -> "Ensemble":
        """The ensemble on the kept features alone, with the others held at those constants."""
        terms, trees, places = self.terms.copy(), self.trees.copy(), np.cumsum(kept) - 1
        held = terms[~kept[terms["feature"]]]
        values = np.clip(constants[held["feature"]], held["low"], held["high"]) - held["low"]
        shifts = np.bincount(held["output"], held["weight"] * values, len(self.intercepts))
        terms = terms[kept[terms["feature"]]]
        terms["feature"] = places[terms["feature"]]
        above, gone = constants[trees["feature"]] > trees["threshold"], ~kept[trees["feature"]]
        trees["threshold"][gone] = np.where(above, -np.inf, np.inf)[gone]
        trees["feature"] = np.where(gone, 0, places[trees["feature"]])
        return Ensemble(self.intercepts + shifts, terms, trees)

    def state(self) -> dict[str, Any]:
        arrays = {"terms": self.terms, "trees": self.trees}
        texts = {name: base64.b64encode(each.tobytes()).decode() for name, each in arrays.items()}
        return {"intercepts": self.intercepts.tolist(), **texts}

    @classmethod
    def restore(cls, state: dict[str, Any], features: int) -> "Ensemble":
        """Raises ValueError for arrays that the compiled code cannot take. That checks nothing."""
        intercepts = np.array(state["intercepts"], np.float64)
        terms, trees = (
            np.frombuffer(base64.b64decode(state[name], validate=True), kind).copy()
            for name, kind in (("terms", TERM), ("trees", TREE))
        )
        for part in (terms, trees):
            if (part["feature"] >= features).any() or (part["output"] >= len(intercepts)).any():
                raise ValueError("A term or a tree refers to nothing.")
        numbers = intercepts, terms["low"], terms["high"], terms["weight"], trees["value"]
        if not all(np.isfinite(each).all() for each in numbers):
            raise ValueError("A number is not finite.")
        return cls(intercepts, terms, trees)


def side_by_side(parts: Sequence[Ensemble]) -> Ensemble:
    """One ensemble with the single output of each of these."""
    terms, trees = [part.terms.copy() for part in parts], [part.trees.copy() for part in parts]
    for output in range(len(parts)):
        terms[output]["output"] = trees[output]["output"] = output
    intercepts = np.concatenate([part.intercepts for part in parts])
    return Ensemble(intercepts, np.concatenate(terms), np.concatenate(trees))


def _add_blocks(x: Any, terms: Any, trees: Any, sums: Any) -> None:
    """Every split of a tree is tested and none branches, so the loops over rows vectorise."""
    for first in range(0, x.shape[1], BLOCK):
        start, stop = np.uint64(first), np.uint64(min(first + BLOCK, x.shape[1]))
        for place in range(len(terms)):
            term = terms[place]
            output, feature = term["output"], term["feature"]
            low, high, weight = term["low"], term["high"], term["weight"]
            for i in range(start, stop):
                sums[output, i] += weight * (min(max(x[feature, i], low), high) - low)
        for place in range(len(trees)):
            tree = trees[place]
            output, f, t, v = tree["output"], tree["feature"], tree["threshold"], tree["value"]
            f0, f1, f2, f3, f4, f5, f6 = f[0], f[1], f[2], f[3], f[4], f[5], f[6]
            t0, t1, t2, t3, t4, t5, t6 = t[0], t[1], t[2], t[3], t[4], t[5], t[6]
            v0, v1, v2, v3, v4, v5, v6, v7 = v[0], v[1], v[2], v[3], v[4], v[5], v[6], v[7]
            for i in range(start, stop):
                a = v1 if x[f3, i] > t3 else v0
                b = v3 if x[f4, i] > t4 else v2
                c = v5 if x[f5, i] > t5 else v4
                d = v7 if x[f6, i] > t6 else v6
                left = b if x[f1, i] > t1 else a
                right = d if x[f2, i] > t2 else c
                sums[output, i] += right if x[f0, i] > t0 else left


_add = bare_kernel(_add_blocks, reorder=False)


def warm_up() -> None:
    Ensemble(np.zeros(1)).evaluate(np.zeros((1, 1), np.float32))

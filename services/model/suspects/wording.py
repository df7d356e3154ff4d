"""What the user is told of suspected clusters."""

from collections.abc import Sequence

import numpy as np

from tiltproof.schemas.messages import coded, cure
from tiltproof.services.common.errors import quoted
from tiltproof.solvers.problem import Integers

MOST_NAMED = 3


def of_column(name: str, codes: Integers) -> str:
    return coded(
        "likely_clusters",
        f"Rows with the same {quoted(name)} have similar errors, so the {len(codes):,} rows look "
        f"like {codes.max() + 1:,} clusters. The guarantee needs independent rows, and a new "
        "cluster may be covered less often than stated. If new rows will have new values of "
        f"{quoted(name)}, send "
        + cure("cluster", name)
        + ". If they will have these same values, name the column in a condition or in "
        + cure("learn.columns")
        + ".",
    )


def of_agreement(names: Sequence[str], codes: Integers) -> str:
    *others, last = map(quoted, names[:MOST_NAMED])
    return coded(
        "likely_clusters",
        f"The {len(codes):,} rows fall into about {codes.max() + 1:,} clusters that agree in "
        f"columns such as {', '.join(others)} and {last} and have similar errors, as the rows of "
        "one person do. The guarantee needs independent rows, and a new cluster may be covered "
        "less often than stated. Add a column that says whose each row is, and name it in "
        + cure("cluster")
        + ". If new rows will come from these same clusters, name it in a condition instead.",
    )


def of_copies(codes: Integers) -> str:
    sizes = np.bincount(codes)
    return coded(
        "copied_rows",
        f"{len(codes) - len(sizes):,} of the {len(codes):,} rows are copies of other rows, and "
        f"one row appears {sizes.max():,} times. A copy is no new evidence, so coverage is less "
        "certain than that many rows suggest, and it is off if only some kinds of row were "
        "copied. Send each row once, as it was before any oversampling or join.",
    )

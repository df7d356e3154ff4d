"""A problem with one more category, in the form that each solver takes."""

import numpy as np


def spread(asked, count):
    """The same Problem or Queries, with an indicator for each level in place of its last column."""
    features = asked.features
    indicators = features[:, -1:] == np.arange(count)
    return asked._replace(features=np.hstack([features[:, :-1], indicators]))


def with_levels(rng, problem, queries, count):
    """Levels of uneven sizes. A few rows have none, and a query may have one that is unseen."""
    shares = rng.uniform(0.1, 1, count + 1) * np.append(0.2, np.ones(count))
    levels = rng.choice(count + 1, len(problem.scores), p=shares / shares.sum()) - 1
    if problem.examples is not None:
        _, firsts, examples = np.unique(problem.examples, return_index=True, return_inverse=True)
        levels = levels[firsts][examples]
    asked = rng.integers(-1, count, len(queries.thresholds))
    return (
        problem._replace(features=np.column_stack([problem.features, levels])),
        queries._replace(features=np.column_stack([queries.features, asked])),
    )

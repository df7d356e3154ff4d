"""Learn where the model errs, on rows that then never calibrate.

`training` picks the `columns`, gives each an `encoding`, and makes a `learner`. That reshapes the
score or adds a term. `report` measures what it gained.
"""

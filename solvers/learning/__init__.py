"""Learn where a model's errors lie, as a function of a row's features.

`shape` chains the steps and is the place to start. Each step is a `ridge` fit, a `boosting` fit or
both, made on folds. `ensemble` holds the result as plain arrays, and evaluates it without
scikit-learn, so that an upgrade of that library cannot change a stored calibration.
"""

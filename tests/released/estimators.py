"""Models for the pickled wrappers, since a pickle of scikit-learn's own is tied to its version.

The samples name this module and these classes, so neither may be renamed.
"""

import numpy as np


class Line:
    def __init__(self, slope):
        self.slope = slope

    def predict(self, X):
        return self.slope * np.asarray(X["p"], float)


class Logistic:
    def __init__(self, slope):
        self.slope, self.classes_ = slope, ["down", "up"]

    def predict_proba(self, X):
        up = 1 / (1 + np.exp(-self.slope * np.asarray(X["p"], float)))
        return np.column_stack([1 - up, up])

    def predict(self, X):
        return np.array(self.classes_)[self.predict_proba(X).argmax(axis=1)]

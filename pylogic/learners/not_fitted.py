"""Apart from errors.py, since it needs scikit-learn, which is slow to import."""

import sklearn.exceptions

from pylogic.base.errors import PylogicError


class NotFittedError(PylogicError, sklearn.exceptions.NotFittedError):
    """A learner was asked for a result before `fit`."""

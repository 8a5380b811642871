"""scikit-learn estimators."""

from .._support.extras import require

require("sklearn", "sklearn", "This estimator")

from .classifier import PLSClassifier, PLSClassifierCV  # noqa: E402
from .regression import PLSRegression, PLSRegressionCV  # noqa: E402
from .transformer import PLSTransformer  # noqa: E402

__all__ = ["PLSClassifier", "PLSClassifierCV", "PLSRegression", "PLSRegressionCV", "PLSTransformer"]

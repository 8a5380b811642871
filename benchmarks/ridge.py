"""Tuning a ridge penalty on IMDB tf-idf, against scikit-learn's grid search and RidgeCV."""

import numpy as np
import scipy.sparse
from harness import chosen, data_file, imdb, interleave, machine, report, seconds, table
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.linear_model import Ridge, RidgeCV
from sklearn.model_selection import GridSearchCV

import lanczospls as lp

FOLDS, COMPONENTS, VALUES = 5, 30, np.geomspace(0.01, 100, 30)
OURS = "`cross_validate`"


def ours(X, y, ridge):
    cv = lp.cross_validate(X, y, COMPONENTS, FOLDS, ridge=ridge)
    return cv.best_ridge, cv.model


def grid_search(X, y, n_jobs):
    settings = {"scoring": "neg_mean_squared_error", "cv": FOLDS, "n_jobs": n_jobs}
    search = GridSearchCV(Ridge(), {"alpha": VALUES}, **settings).fit(X, y)
    return search.best_params_["alpha"], search


def ridge_cv(X, y):
    fitted = RidgeCV(VALUES).fit(X, y)
    return fitted.alpha_, fitted


def rows():
    counts, y = imdb()
    weighting = TfidfTransformer().fit(counts)
    X, new_y = weighting.transform(counts), np.load(data_file("imdb_test_y.npy"))
    new_X = weighting.transform(scipy.sparse.load_npz(data_file("imdb_test_X.npz")))
    contenders = {
        OURS: lambda: ours(X, y, VALUES),
        'the same with `ridge="auto"`': lambda: ours(X, y, "auto"),
        "`GridSearchCV(Ridge())`": lambda: grid_search(X, y, None),
        "the same with `n_jobs=-1`": lambda: grid_search(X, y, -1),
        "`RidgeCV`": lambda: ridge_cv(X, y),
    }
    # Compiling the kernels, and starting the workers, stay off the clock even if they are slow.
    ours(X, y, VALUES), grid_search(X[:50, :50], y[:50], -1)
    times, results = interleave(contenders, 3)
    errors = {
        name: np.sqrt(np.mean((model.predict(new_X) - new_y) ** 2))
        for name, (_, model) in results.items()
    }
    assert errors[OURS] < 1.005 * min(errors.values()), errors
    for name, (penalty, _) in results.items():
        ratio = times[name] / times[OURS]
        yield name, seconds(times[name]), f"{ratio:.3g}", f"{penalty:.3g}", f"{errors[name]:.5f}"


if __name__ == "__main__":
    chosen(__doc__)
    header = [f"{len(VALUES)} penalties and the final model", "time", "ratio", "best", "test RMSE"]
    text = table(header, list(rows()))
    report("benchmarks.md", "ridge", f"{text}\n\n{machine('scikit-learn')}")

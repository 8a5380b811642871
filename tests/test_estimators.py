import pickle

import dask.array as da
import numpy as np
import pytest
import scipy.sparse as sp
from helpers import error, operator, python, regression, separate_columns
from sklearn import cross_decomposition
from sklearn.base import clone
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_checks

import lanczospls as lp

ESTIMATORS = [lp.PLSRegression(), lp.PLSRegressionCV(), lp.PLSClassifier()]
may_stop = pytest.mark.filterwarnings("ignore::lanczospls.EarlyStopWarning")


@may_stop
@estimator_checks.parametrize_with_checks(ESTIMATORS)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("estimator", ESTIMATORS, ids=str)
@pytest.mark.parametrize(
    "name",
    [
        "check_dataframe_column_names_consistency",
        "check_transformer_get_feature_names_out_pandas",
        "check_set_output_transform_pandas",
        "check_set_output_transform_polars",
    ],
)
def test_scikit_learn_checks_of_names(estimator, name):
    getattr(estimator_checks, name)(type(estimator).__name__, estimator)


@pytest.mark.parametrize("wrap", [np.asarray, sp.csr_array, lambda X: da.from_array(X, (25, 9))])
@pytest.mark.parametrize("m", [None, 1, 3])
@pytest.mark.parametrize("scale", [True, False])
def test_a_change_of_import(wrap, m, scale):
    (X, y), (new_X, new_y) = regression(m=m), regression(m=m, seed=1)
    options = {"scale": scale, "tol": 1e-28, "max_iter": 10_000}
    ours = lp.PLSRegression(5, **options).fit(wrap(X), y)
    theirs = cross_decomposition.PLSRegression(5, **options).fit(X, y)
    public = {name for name in vars(theirs) if name[0] != "_" and name[-1] == "_"}
    for name in public - {"intercept_", "n_iter_"}:
        assert error(getattr(ours, name), getattr(theirs, name)) < 1e-8, name
    assert len(ours.n_iter_) == 5
    assert error(ours.intercept_, theirs.predict(0 * X[:1]).ravel()) < 1e-8
    assert error(ours.predict(wrap(new_X)), theirs.predict(new_X)) < 1e-8
    assert ours.score(wrap(X), y) == pytest.approx(theirs.score(X, y), abs=1e-8)
    scores = theirs.transform(new_X, new_y)
    for a, b in [
        (ours.transform(wrap(new_X), new_y), scores),
        (ours.inverse_transform(*scores), theirs.inverse_transform(*scores)),
        (ours.fit_transform(wrap(X), y), theirs.fit_transform(X, y)),
    ]:
        assert max(error(a[0], b[0]), error(a[1], b[1])) < 1e-8
    assert list(ours.get_feature_names_out()) == list(theirs.get_feature_names_out())
    assert lp.PLSRegression().get_params() == cross_decomposition.PLSRegression().get_params()


def test_components_that_do_not_exist_are_zeros():
    X, y = regression(p=2)
    with pytest.warns(lp.EarlyStopWarning):
        fitted = lp.PLSRegression(3).fit(np.c_[X, X], y)
    assert fitted.transform(np.c_[X, X]).any(axis=0).tolist() == [True, True, False]


def test_cv_chooses_as_a_grid_search_does(gasoline):
    X, y, grid = gasoline.X, gasoline.y, {"n_components": range(1, 11)}
    search = GridSearchCV(lp.PLSRegression(), grid, scoring="neg_mean_squared_error", n_jobs=2).fit(
        X, y
    )
    chosen = lp.PLSRegressionCV(10).fit(X, y)
    assert chosen.n_components_ == search.best_params_["n_components"]
    assert error(chosen.coef_, search.best_estimator_.coef_) < 1e-10
    assert lp.PLSRegressionCV(cv="loo", rule="one-sigma", scale=False).fit(X, y).n_components_ == 4


def test_text_classification_in_a_pipeline(rng):
    words = {"sport": "goal ball team", "food": "soup salt oven", "code": "bug loop type"}
    labels = rng.choice(list(words), 90)
    texts = [" ".join(rng.choice(f"{words[label]} the of".split(), 12)) for label in labels]
    pipeline = make_pipeline(TfidfVectorizer(), lp.PLSClassifier())
    search = GridSearchCV(pipeline, {"plsclassifier__n_components": [1, 2]}, n_jobs=2).fit(
        texts, labels
    )
    restored = pickle.loads(pickle.dumps(search.best_estimator_))
    assert restored.predict(["salt soup", "loop bug", "team"]).tolist() == ["food", "code", "sport"]


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=str)
def test_matrix_free_and_lazy_input(estimator):
    import dask.dataframe as dd

    X, y = regression()
    y = np.digitize(y, np.quantile(y, [0.3, 0.6]))
    estimator = clone(estimator).set_params(scale=False)
    expected = clone(estimator).fit(X, y).predict(X)
    for given in operator(X), da.from_array(X, (20, 5)), dd.from_pandas(separate_columns(X), 3):
        assert error(estimator.fit(given, y).predict(given), expected) < 1e-10
        assert estimator.score(given, y) == pytest.approx(clone(estimator).fit(X, y).score(X, y))
    assert estimator.feature_names_in_[0] == "x0"


def test_a_missing_extra_is_named():
    script = """
        import sys, lanczospls as lp
        sys.modules["sklearn"] = sys.modules["matplotlib"] = None
        model = lp.pls([[1, 2], [3, 5], [4, 4]], [1, 2, 4], 1)
        for use in lambda: lp.PLSRegression, lambda: lp.plot.coefficients(model):
            try:
                use()
            except ImportError as error:
                print(str(error).split()[-1])
    """
    assert python(script).split() == ['".[sklearn]"', '".[plot]"']

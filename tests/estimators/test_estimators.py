import pickle

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from helpers import error, operator, python, regression, separate_columns
from sklearn import config_context, cross_decomposition
from sklearn.base import clone, is_classifier
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.linear_model import LinearRegression, Ridge, RidgeClassifier
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, cross_val_score
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils import estimator_checks

import lanczospls as lp

ESTIMATORS = [
    lp.PLSRegression(),
    lp.PLSRegressionCV(),
    lp.PLSClassifier(),
    lp.PLSClassifier(decision="lda"),
    lp.PLSClassifierCV(),
    lp.PLSTransformer(),
]
PENALIZED = [
    lp.PLSRegression(ridge=1.0),
    lp.PLSRegressionCV(ridge="auto"),
    lp.PLSClassifier(ridge=1.0),
    lp.PLSClassifierCV(ridge=(0.1, 1.0, 10.0)),
]
PREDICTORS = ESTIMATORS[:-1]
may_stop = pytest.mark.filterwarnings("ignore::lanczospls.EarlyStopWarning")


@may_stop
@pytest.mark.filterwarnings("ignore:The best penalty is the largest")
@estimator_checks.parametrize_with_checks(ESTIMATORS + PENALIZED)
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
    assert (
        lp.PLSRegression().get_params().items()
        >= cross_decomposition.PLSRegression().get_params().items()
    )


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


@pytest.mark.parametrize("estimator", PREDICTORS, ids=str)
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


def test_metadata_reaches_the_splitter():
    (X, y), groups, weights = regression(), np.arange(60) % 6, np.linspace(1, 2, 60)
    expected = lp.PLSRegressionCV(3, cv=GroupKFold(3)).fit(X, y, weights, groups).cv_results_.rmse
    with pytest.raises(TypeError, match="enable_metadata_routing"):
        lp.PLSRegressionCV(3).fit(X, y, site=groups)
    with config_context(enable_metadata_routing=True):
        for name in "groups", "site":
            cv = GroupKFold(3).set_split_request(groups=True if name == "groups" else name)
            step = lp.PLSRegressionCV(3, cv=cv).set_fit_request(sample_weight=True)
            for steps in (
                [clone(step)],
                [clone(step), lp.PLSRegression(1).set_fit_request(sample_weight=False)],
            ):
                fitted = make_pipeline(*steps).fit(X, y, sample_weight=weights, **{name: groups})
                assert error(fitted[0].cv_results_.rmse, expected) == 0
        for inner in (
            lp.PLSRegressionCV(3, cv=GroupKFold(2)),
            lp.PLSRegressionCV(3, cv="loo").set_fit_request(groups=True),
        ):
            cross_val_score(
                inner, X, y, cv=GroupKFold(3), params={"groups": groups}, error_score="raise"
            )


@pytest.mark.parametrize("estimator", PREDICTORS, ids=str)
def test_what_pls_refuses_is_refused(estimator):
    X, y = regression()
    y, first = (y > 3).astype(float), np.arange(60) == 0
    fitted = clone(estimator).fit(X, y)
    for message, arguments in {
        "X has masked": (np.ma.masked_greater(X, 3), y),
        "y has masked": (X, np.ma.array(y, mask=first)),
        "NaN.*row 0": (X, np.where(first, np.nan, y)),
        "60 rows but y has 59": (X, y[1:]),
        "sample_weight has masked": (X, y, np.ma.array(np.ones(60), mask=first)),
        "negative at row 0": (X, y, np.where(first, -1, 1)),
    }.items():
        for call in clone(estimator).fit, fitted.score:
            with pytest.raises(ValueError, match=message):
                call(*arguments)
    with pytest.raises(ValueError, match="NaN"):
        fitted.fit(np.full((60, 3), np.nan), y)
    assert fitted.n_features_in_ == 14  # a fit that fails changes nothing
    assert len(fitted.predict(X[:0])) == 0


def test_the_transformer_is_a_step_in_a_pipeline():
    X, y = regression()
    scores = lp.PLSTransformer(3).fit_transform(sp.csr_array(X), y)
    assert error(scores, cross_decomposition.PLSRegression(3).fit(X, y).transform(X)) < 1e-10
    labels = np.where(y > np.median(y), "high", "low")
    expected = lp.PLSClassifier(3).fit(X, labels).transform(X)
    assert error(lp.PLSTransformer(3).fit_transform(X, labels), expected) < 1e-12


def test_the_transformer_takes_numbers_as_classes_if_told(rng):
    codes = np.arange(60) % 4
    X = rng.normal(size=(60, 8)) + rng.normal(size=(4, 8))[codes]
    found = lp.PLSTransformer(3, classify=True).fit_transform(X, codes)
    assert error(found, lp.PLSTransformer(3).fit_transform(X, codes.astype(str))) < 1e-12
    old = lp.PLSTransformer(3)
    del old.classify  # as in a pickle from before it
    assert clone(pickle.loads(pickle.dumps(old))).fit(X, codes).model_.classes is None


def test_model_of_a_validating_estimator_uses_the_chosen_k(tmp_path):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(60, 30)) + 3 * rng.normal(size=(60, 1))
    y = X.mean(axis=1) + rng.normal(size=60)
    fitted = lp.PLSRegressionCV(8).fit(X, y)
    assert fitted.n_components_ < 8
    fitted.model_.save(tmp_path / "m")
    for model in fitted.model_, lp.load(tmp_path / "m"), pickle.loads(pickle.dumps(fitted)).model_:
        for given, k in (None, fitted.n_components_), (8, 8):
            expected = cross_decomposition.PLSRegression(k).fit(X, y).predict(X)
            assert error(model.predict(X, given), expected) < 1e-10
        assert error(model.coef(), fitted.coef_[0]) < 1e-12
        assert model.transform(X).shape == fitted.transform(X).shape


def with_batches():
    X, y = regression()
    Z = pd.DataFrame({"batch": np.resize(list("abc"), 60), "age": np.arange(60.0) % 7})
    design = np.c_[np.ones(60), Z.batch == "b", Z.batch == "c", Z.age]
    return X + design[:, 1:2], y + design @ [0, 3, -2, 0.5], Z, design


def test_covariates_give_scikit_learns_fit_of_the_residuals():
    X, y, Z, design = with_batches()
    E, f = (A - design @ np.linalg.lstsq(design, A)[0] for A in (X, y))
    theirs = cross_decomposition.PLSRegression(3, scale=False).fit(E, f)
    ours = lp.PLSRegression(3, scale=False)
    scores = ours.fit_transform(X, y, covariates=Z)
    assert error(np.array(scores), np.array(theirs.transform(E, f))) < 1e-10
    assert error(ours.y_scores_, theirs.y_scores_) < 1e-10
    assert error(ours.predict(X, covariates=Z), theirs.predict(E) + y - f) < 1e-10
    with pytest.raises(ValueError, match="needs them for new rows"):
        ours.predict(X)


@may_stop
@pytest.mark.parametrize("estimator", ESTIMATORS, ids=str)
def test_covariates_are_routed_through_a_pipeline_and_a_search(estimator):
    X, y, Z, _ = with_batches()
    y, folds = y > np.median(y) if is_classifier(estimator) else y, list(KFold(3).split(X))
    is_last, expected = hasattr(estimator, "predict"), []
    for train, test in folds:
        own = clone(estimator).set_params(n_components=3)
        scores = own.fit(X[train], y[train], covariates=Z.iloc[train]).transform
        if is_last:
            expected.append(own.score(X[test], y[test], covariates=Z.iloc[test]))
        else:
            last = LinearRegression().fit(scores(X[train], covariates=Z.iloc[train]), y[train])
            expected.append(last.score(scores(X[test], covariates=Z.iloc[test]), y[test]))
    with config_context(enable_metadata_routing=True):
        own = clone(estimator)
        for method in "fit", "transform", *["predict", "score"] * is_last:
            getattr(own, f"set_{method}_request")(covariates=True)
        steps = [("before", FunctionTransformer()), ("pls", own), ("last", LinearRegression())]
        pipeline = Pipeline(steps[: 3 - is_last])
        search = GridSearchCV(pipeline, {"pls__n_components": [3]}, cv=folds, error_score="raise")
        best = search.fit(X, y, covariates=Z).best_estimator_
        assert search.best_score_ == pytest.approx(np.mean(expected), rel=1e-10)
        assert best.predict(X, covariates=Z).shape == (60,)


def test_a_penalty_is_scikit_learns_alpha(rng):
    X, y = regression(60, 8)
    y, values = y + 8 * rng.normal(size=60), [1.0, 30.0, 1000.0]
    search = GridSearchCV(Ridge(), {"alpha": values}, scoring="neg_mean_squared_error").fit(X, y)
    tuned = lp.PLSRegressionCV(8, scale=False, ridge=values).fit(X, y)
    assert tuned.ridge_ == search.best_params_["alpha"]
    fixed = lp.PLSRegression(8, scale=False, ridge=tuned.ridge_).fit(X, y)
    assert error(fixed.predict(X), search.predict(X)) < 1e-10
    assert error(tuned.coef_[0], fixed.model_.coef(tuned.n_components_)) < 1e-10
    labels = np.where(y > y.mean(), "high", "low")
    ours = lp.PLSClassifier(8, scale=False, ridge=30).fit(X, labels)
    theirs = RidgeClassifier(30).fit(X, labels)
    assert error(ours.decision_function(X), theirs.decision_function(X)) < 1e-10
    tuned = lp.PLSClassifierCV(4, ridge=values).fit(X, labels)
    expected = lp.cross_validate(X, labels, 4, scale=True, ridge=tuned.ridge_).model
    assert error(tuned.predict_proba(X), expected.predict_proba(X, tuned.n_components_)) < 1e-8

"""Classes: labels, probabilities, stratified folds and calibration."""

import pickle

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.sparse as sp
from helpers import MAIN_KINDS, error, regression
from scipy.optimize import minimize
from scipy.special import expit, softmax
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.metrics import balanced_accuracy_score, confusion_matrix, log_loss
from sklearn.model_selection import GroupKFold, ShuffleSplit, StratifiedKFold

import lanczospls as lp

ANY_KIND = MAIN_KINDS | {"dask": lambda X: da.from_array(X, (50, 9))}
X, SIGNAL = regression(150, 14, 4)
NEW = regression(40, 14, seed=1)[0]


def labels(n_classes):
    return np.array(["pear", "fig", "apple", "lime"])[SIGNAL[:, :n_classes].argmax(axis=1)]


def discriminant(model, X, y, k):
    """This solver divides the scatter by n in every version."""
    return LinearDiscriminantAnalysis(solver="lsqr").fit(model.transform(X, k), y)


@pytest.mark.parametrize("kind", ANY_KIND)
@pytest.mark.parametrize("n_classes", [2, 4])
@pytest.mark.parametrize("options", [{}, {"scale_y": True, "keep": 6}, {"algorithm": "cgls"}])
def test_probabilities_are_those_of_lda_on_the_scores(kind, n_classes, options):
    y, wrap = labels(n_classes), ANY_KIND[kind]
    model = lp.pls(wrap(X), y, 5, **options)
    assert model.classes.tolist() == sorted(set(y))
    path = np.asarray(model.predict_path(wrap(NEW)))
    for k in 1, 2, 5:
        lda, scores = discriminant(model, X, y, k), model.transform(NEW, k)
        assert error(model.predict_proba(wrap(NEW), k), lda.predict_proba(scores)) < 1e-10
        assert np.asarray(model.predict(wrap(NEW), k)).tolist() == lda.predict(scores).tolist()
        assert path[k - 1].tolist() == lda.predict(scores).tolist()
    assert error(model.predict_proba(NEW, 0)[0], np.unique(y, return_counts=True)[1] / 150) < 1e-12


def test_the_rule_sees_covariates_beside_the_scores():
    y, Z = labels(4), SIGNAL[:, :2] + 3 * X[:, :2] + NEW.ravel()[:300].reshape(150, 2)
    model = lp.pls(X, y, 3, covariates=Z)
    features = np.c_[Z, model.scores]
    expected = LinearDiscriminantAnalysis(solver="lsqr").fit(features, y).predict_proba(features)
    assert error(model.predict_proba(X, covariates=Z), expected) < 1e-9
    assert error(model.predict_proba(ANY_KIND["dask"](X), covariates=Z), expected) < 1e-9


def test_weights_are_repeated_rows(rng):
    y, weights = labels(4), rng.integers(0, 4, 150) * (labels(4) != "fig")
    weighted = lp.pls(X, y, 4, sample_weight=weights).predict_proba(NEW)
    repeated = lp.pls(X.repeat(weights, axis=0), y.repeat(weights), 4).predict_proba(NEW)
    assert not weighted[:, 1].any()
    assert error(weighted[:, [0, 2, 3]], repeated) < 1e-10


@pytest.mark.filterwarnings("ignore::lanczospls.EarlyStopWarning")
def test_an_exact_fit_still_classifies(khan):
    model = lp.pls(khan.X, khan.y, 62, classify=True)
    np.testing.assert_array_equal(model.predict(khan.X), khan.y)


@pytest.mark.parametrize(
    "wrap",
    [
        list,
        pd.Series,
        pd.Categorical,
        pd.DataFrame,
        pl.Series,
        pa.array,
        lambda y: pd.Series(y, dtype="string"),
        lambda y: pl.Series(y, dtype=pl.Categorical),
        lambda y: pl.DataFrame({"fruit": y}),
        lambda y: pa.array(y).dictionary_encode(),
        lambda y: y.astype("S"),
        lambda y: dd.from_pandas(pd.Series(y), 3),
        lambda y: da.from_array(y, 50),
    ],
)
def test_labels_in_any_container(wrap):
    expected = lp.pls(X, labels(4), 3).predict(NEW)
    for given in X, ANY_KIND["dask"](X):
        assert lp.pls(given, wrap(labels(4)), 3).predict(NEW).tolist() == expected.tolist()


def test_numbers_are_classes_only_when_asked_or_categorical():
    codes = SIGNAL.argmax(axis=1) * 10
    assert lp.pls(X, codes, 2).classes is None
    for model in lp.pls(X, codes, 2, classify=True), lp.pls(X, pd.Categorical(codes), 2):
        assert model.classes.tolist() == [0, 10, 20, 30]
        assert model.predict(NEW).dtype.kind == "i"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"y": ["a"] * 150}, "only one class"),
        ({"y": ["a", None, "b"] * 50}, "missing labels"),
        ({"y": [1.5, "n/a", 2] * 50}, "mixes numbers with text"),
        ({"y": SIGNAL[:, 0].astype(str)}, "150 different ones"),
        ({"y": SIGNAL, "classify": True}, "must be a vector"),
        ({"classify": False}, "holds text"),
        ({"center": False}, "center=False"),
        ({"algorithm": "bidiag1"}, "fits one response"),
    ],
)
def test_refusals(change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        lp.pls(**{"X": X, "y": labels(4), "n_components": 2} | change)


@pytest.mark.parametrize("kind", ["c", "csr", "operator", "dask"])
@pytest.mark.parametrize("n_classes", [2, 4])
def test_folds_are_stratified_refits(kind, n_classes):
    y = labels(n_classes)
    result = lp.cross_validate(ANY_KIND[kind](X), y, 4)
    listed = lp.cross_validate(X, y, 4, list(StratifiedKFold(5).split(X, y)))
    indicators = 2.0 * (y == max(y)) - 1 if n_classes == 2 else y[:, None] == np.unique(y)
    for train, test in StratifiedKFold(5).split(X, y):
        path = lp.pls(X[train], 1.0 * indicators[train], 4).predict_path(X[test])
        assert error(result.predictions[:, test], path) < 1e-10
    for k in range(5):
        predicted = listed.predicted(k)
        assert result.predicted(k).tolist() == predicted.tolist()
        assert result.confusion(k).tolist() == confusion_matrix(y, predicted).tolist()
        assert result.accuracy[k] == pytest.approx((predicted == y).mean())
        assert result.balanced_accuracy[k] == pytest.approx(balanced_accuracy_score(y, predicted))
    assert result.best() == result.accuracy.argmax() == result.best_model().n_components
    assert "accuracy" in str(result)


def test_other_splits():
    y, groups = labels(4), np.arange(150) // 10
    assert lp.cross_validate(X, y, 3, GroupKFold(3), groups).confusion().sum() == 150
    partial = lp.cross_validate(X, y, 3, ShuffleSplit(1, test_size=20, random_state=0))
    assert sum(label is None for label in partial.predicted()) == 130


def test_a_rare_class():
    y = labels(2).astype("U6")
    y[0] = "quince"
    with pytest.warns(UserWarning, match="'quince' has only 1 row"):
        assert lp.cross_validate(X, y, 2).predicted()[0] != "quince"
    y[:3] = "quince"
    with pytest.warns(UserWarning, match="'quince' has only 3 rows"):
        lp.cross_validate(X, y, 2)


def test_calibration_mends_wide_data_and_is_stored(rng, tmp_path):
    wide = rng.standard_normal((2200, 500))
    y = np.where(wide[:, :20].sum(axis=1) + rng.standard_normal(2200) > 0, "yes", "no")
    train, test = slice(200), slice(200, None)
    result, plain = lp.cross_validate(wide[train], y[train], 4), lp.pls(wide[train], y[train], 4)
    probabilities = result.model.predict_proba(wide[test], 3)
    assert (
        log_loss(y[test], probabilities)
        < 0.65
        < 0.8
        < log_loss(y[test], plain.predict_proba(wide[test], 3))
    )
    result.model.truncate(3).save(tmp_path / "m")
    for model in lp.load(tmp_path / "m"), pickle.loads(pickle.dumps(result)).model.truncate(3):
        np.testing.assert_array_equal(model.predict_proba(wide[test]), probabilities)
        assert (model.predict(wide[test]) == model.classes[probabilities.argmax(axis=1)]).all()


def test_each_fold_is_calibrated_on_the_others(rng):
    """For two classes that is a logistic regression on the held-out predictions."""
    rows = rng.standard_normal((4000, 5))
    y = rows[:, 0] + rng.standard_normal(4000) > 1
    result, expected = lp.cross_validate(rows, y, 2, classify=True), np.empty(4000)
    held_out = result.predictions[1]

    def fitted(train):
        def loss(ab):
            return np.logaddexp(0, (1 - 2 * y[train]) * (ab[0] * held_out[train] + ab[1])).mean()

        return np.poly1d(minimize(loss, [1.0, 0.0]).x)

    for train, test in StratifiedKFold(5).split(rows, y):
        expected[test] = expit(fitted(train)(held_out[test]))
    assert result._classified.log_loss[2] == pytest.approx(log_loss(y, expected), abs=1e-4)
    final = expit(fitted(slice(None))(lp.pls(rows, 2.0 * y - 1, 2).predict(rows)))
    assert np.abs(result.model.predict_proba(rows)[:, 1] - final).max() < 0.005


@pytest.mark.filterwarnings("ignore:The class")
@pytest.mark.parametrize("p", [10, 500])
def test_a_class_of_one_group_is_missed_by_the_folds_but_not_by_the_model(rng, p):
    codes = np.tile(np.r_[np.arange(80) % 2, [2] * 10], 6)
    rows = rng.standard_normal((540, p)) + 1.5 * np.eye(3)[codes][:, np.arange(p) % 3]
    result = lp.cross_validate(rows[:90], codes[:90], 3, 3, np.arange(90) // 10, classify=True)
    assert not result.confusion(2)[2, 2]
    assert result.balanced_accuracy[2] == pytest.approx(2 / 3, abs=0.06)
    assert np.isfinite(result._classified.log_loss).all()
    assert balanced_accuracy_score(codes[90:], result.model.predict(rows[90:], 2)) > 0.85
    assert result.model.predict_proba(rows[90:], 2)[:, 2].mean() == pytest.approx(1 / 9, abs=0.03)


def test_leaving_one_out_of_noise_scores_as_chance_does(rng):
    result = lp.cross_validate(rng.standard_normal((60, 200)), ["a", "b"] * 30, 3, "loo")
    assert result.accuracy == pytest.approx(0.5, abs=0.15)


def test_scorings():
    result = lp.cross_validate(X, labels(4), 8)
    errors = {
        "accuracy": -result.accuracy,
        "balanced_accuracy": -result.balanced_accuracy,
        "log_loss": result._classified.log_loss,
        "rmse": (result.rmse**2).sum(axis=1),
    }
    for scoring, error_of_k in errors.items():
        assert result.best_model(scoring=scoring).n_components == error_of_k.argmin()
        assert 0 < result.best("one-sigma", scoring) <= error_of_k.argmin()
    classifier = lp.PLSClassifierCV(8, scoring="balanced_accuracy", scale=False).fit(X, labels(4))
    assert classifier.n_components_ == result.balanced_accuracy.argmax()
    assert (classifier.model_.predict_proba(NEW) == classifier.predict_proba(NEW)).all()
    with pytest.raises(ValueError, match="scoring must be"):
        result.best(scoring="auc")
    with pytest.raises(ValueError, match="needs classes"):
        lp.cross_validate(X, SIGNAL, 2).best(scoring="accuracy")


def test_scorings_of_a_result_that_was_stored_with_temperatures():
    result = lp.cross_validate(X, labels(4), 8)
    expected = result.best("one-sigma", "balanced_accuracy"), result.best("min", "log_loss")
    result._classified = type(result._classified)(*result._classified[:5])
    assert (
        result.best("one-sigma", "balanced_accuracy"),
        result.best("min", "log_loss"),
    ) == expected
    with pytest.raises(ValueError, match="stored without"):
        result.best("one-sigma", "log_loss")


def test_binned_labels_equal_their_predictions(tmp_path):
    y = pd.qcut(pd.Series(X[:, 0]), 3)
    result = lp.cross_validate(X, y, 14, StratifiedKFold(3))
    predicted = pickle.loads(pickle.dumps(result.model)).predict(X)
    assert (predicted == y).mean() == (predicted == y.astype(str)).mean() > 0.8
    result.model.save(tmp_path / "m")
    assert lp.load(tmp_path / "m").predict(X).tolist() == predicted.tolist()


def test_batches_that_are_the_classes():
    with pytest.warns(lp.EarlyStopWarning, match="covariates alone"):
        model = lp.pls(X, labels(2), 2, covariates=labels(2))
    assert (model.predict(X, covariates=labels(2)) == labels(2)).all()


def test_priors():
    y, priors = labels(4), np.array([0.7, 0.1, 0.1, 0.1])
    plain = lp.PLSClassifier(3, decision="lda").fit(X, y).predict_proba(NEW)
    expected = softmax(np.log(plain * priors / np.unique(y, return_counts=True)[1]), axis=1)
    given = lp.PLSClassifier(3, decision="lda", priors=priors).fit(X, y)
    assert error(given.predict_proba(NEW), expected) < 1e-10
    assert not hasattr(lp.PLSClassifier(), "predict_proba")
    with pytest.raises(ValueError, match='decision="lda"'):
        lp.PLSClassifier(priors=priors).fit(X, y)


def test_imdb(imdb, data):
    tfidf = TfidfTransformer().fit(imdb.X)
    train, test = tfidf.transform(imdb.X), tfidf.transform(sp.load_npz(data / "imdb_test_X.npz"))
    truth = np.load(data / "imdb_test_y.npy")
    classifier = lp.PLSClassifierCV(15, scale=False).fit(train, imdb.y)
    assert classifier.score(test, truth) >= 0.86
    assert log_loss(truth, classifier.predict_proba(test)) <= 0.32
    sparse = lp.pls(train, imdb.y, 5, classify=True, keep=500)
    assert (sparse.predict(test) == truth).mean() >= 0.83
    assert sparse.selected().sum() < 1000


@pytest.mark.filterwarnings("ignore")
def test_blood_cells(data):
    import anndata

    cells = anndata.read_h5ad(data / "pbmc68k_reduced.h5ad")
    result = lp.cross_validate(cells.raw.X, cells.obs["bulk_labels"], 20, scale=True)
    assert result.accuracy.max() >= 0.83


def test_the_unit_of_small_weights_changes_no_probability(rng):
    codes = np.arange(100) % 7 == 0
    X, weights = rng.normal(size=(100, 10)) + codes[:, None], rng.uniform(0.5, 1, 100)
    found = [
        lp.cross_validate(X, codes, 2, classify=True, sample_weight=unit * weights).model
        for unit in (1, 0.03, 0.001)
    ]
    for model in found[1:]:
        np.testing.assert_allclose(model.predict_proba(X), found[0].predict_proba(X), atol=1e-9)

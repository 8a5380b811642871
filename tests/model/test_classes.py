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
from scipy.special import softmax
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.metrics import confusion_matrix, log_loss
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
    result, expected = lp.cross_validate(ANY_KIND[kind](X), y, 4), np.empty((5, 150), y.dtype)
    for train, test in StratifiedKFold(5).split(X, y):
        model = lp.pls(X[train], y[train], 4)
        expected[:, test] = [model.predict(X[test], k) for k in range(5)]
    for k in range(1, 5):
        assert result.predicted(k).tolist() == expected[k].tolist()
        assert result.confusion(k).tolist() == confusion_matrix(y, expected[k]).tolist()
        assert result.accuracy[k] == pytest.approx((expected[k] == y).mean())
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
    with pytest.raises(ValueError, match="'quince' is too rare.*1 row"):
        lp.cross_validate(X, y, 2)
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
        < 2
        < log_loss(y[test], plain.predict_proba(wide[test], 3))
    )
    result.model.truncate(3).save(tmp_path / "m")
    for model in lp.load(tmp_path / "m"), pickle.loads(pickle.dumps(result)).model.truncate(3):
        np.testing.assert_array_equal(model.predict_proba(wide[test]), probabilities)
        np.testing.assert_array_equal(model.predict(wide[test]), plain.predict(wide[test], 3))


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

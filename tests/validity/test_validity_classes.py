"""Labels and probabilities of new rows, against the truth of simulated classes."""

from dataclasses import dataclass

import numpy as np
import pytest

import lanczospls as lp

N_NEW = 500


@dataclass(frozen=True)
class Design:
    n: int
    p: int
    shares: tuple = (1, 1, 1)
    effect: float = 1.0  # the spread of the class means, in a tenth of the columns
    kind: str = ""
    k: int = 7
    priors: tuple | None = None


DESIGNS = {
    "wide": Design(30, 1000),
    "wide, five classes": Design(60, 500, (1,) * 5),
    "wide, weak": Design(60, 500, (1, 1), 0.4),
    "tall": Design(300, 20, effect=0.7, k=5),
    "collinear": Design(80, 200, effect=0.5, kind="collinear"),
    "ordered": Design(150, 20, (1,) * 5, 3.0, "ordered", 6),
    "ordered, collinear": Design(80, 200, (1,) * 4, 2.0, "ordered collinear"),
    "ordered, wide": Design(60, 500, (1,) * 5, 3.0, "ordered", 8),
    "ten classes": Design(100, 300, (1,) * 10, k=11),
    "rare, wide": Design(100, 500, (9, 1), 0.6, k=4),
    "rare, tall": Design(300, 30, (9, 1), 0.7, k=4),
    "noise": Design(90, 300, effect=0.0, k=4),
    "noise, rare": Design(100, 300, (9, 1), 0.0, k=4),
    "unequal groups": Design(120, 200, (1, 1), 0.6, "groups", 4),
    "weights": Design(120, 200, (1, 1), 0.5, "weights", 4),
    "covariates": Design(120, 100, kind="covariates", k=5),
    "priors": Design(120, 200, (1, 1), 0.5, k=4, priors=(0.9, 0.1)),
    "gaps": Design(60, 300, kind="gaps", k=5),
    "sorted rows": Design(60, 300, kind="sorted", k=5),
}


def draw(design, rng):
    """Training rows with their options, and new rows with theirs."""
    n, p, kind, n_classes = design.n, design.p, design.kind, len(design.shares)
    shares, fit, new = np.array(design.shares) / sum(design.shares), {}, {}
    codes = np.searchsorted(shares.cumsum(), (np.arange(n) + 0.5) / n)
    if "sorted" not in kind and "groups" not in kind:
        rng.shuffle(codes)
    # Weights and priors describe the population that the new rows come from.
    population = (0.8, 0.2) if "weights" in kind else design.priors or shares
    codes = np.r_[codes, rng.choice(n_classes, N_NEW, p=population)]
    centres = design.effect * rng.normal(size=(n_classes, p)) * (np.arange(p) < max(p // 10, 4))
    if "ordered" in kind:
        centres = np.outer(np.arange(n_classes), centres[0])
    X = centres[codes] + rng.normal(size=(len(codes), p))
    if "collinear" in kind:
        bands = np.exp(-((np.linspace(0, 8, p) - np.arange(8)[:, None]) ** 2))
        X += 3 * rng.normal(size=(len(X), 8)) @ bands
    if "groups" in kind:  # of 2 rows in one class, and of 6 in the other
        groups = np.where(codes[:n] == 0, np.arange(n) // 2, n + np.arange(n) // 6)
        X += 0.5 * rng.normal(size=(2 * n + N_NEW, p))[np.r_[groups, 2 * n + np.arange(N_NEW)]]
        fit["groups"] = groups
    if "weights" in kind:
        fit["sample_weight"] = np.array([400, 100])[codes[:n]] * rng.uniform(0.5, 1.5, n)
    if "covariates" in kind:
        age = rng.normal(size=len(X)) + 2 * codes
        X += np.outer(age, rng.normal(size=p))
        fit["covariates"], new["covariates"] = age[:n], age[n:]
    if "gaps" in kind:
        X[rng.random(X.shape) < 0.1] = np.nan
        fit["missing"] = "mean"
    return X[:n], codes[:n], fit, X[n:], codes[n:], new


def plain_lda(features, codes, weights, priors, new):
    shares = np.bincount(codes, weights) / weights.sum()
    means = np.array([np.average(features, 0, weights * (codes == c)) for c in range(len(shares))])
    within = np.atleast_2d(np.cov((features - means[codes]).T, aweights=weights, ddof=0))
    slopes = np.linalg.lstsq(within, means.T)[0]
    offsets = np.log(shares if priors is None else priors) - np.vecdot(means, slopes.T) / 2
    return (new @ slopes + offsets).argmax(axis=1)


def rivals(design, X, codes, fit, X_new, truth, new, ks):
    """The accuracies of the largest indicator and of plain LDA: (2, ks)."""
    model = lp.pls(X, np.eye(len(design.shares))[codes], design.k, **fit)
    weights, found = fit.get("sample_weight", np.ones(len(X))), []
    train = np.column_stack([*([fit["covariates"]] if new else []), model.scores])
    test = np.column_stack([*new.values(), model.transform(X_new, **new)])
    path = model.predict_path(X_new, **new)
    for k in ks:
        used = slice(len(new) + k)
        lda = plain_lda(train[:, used], codes, weights, design.priors, test[:, used])
        found.append([(path[k - 1].argmax(axis=1) == truth).mean(), (lda == truth).mean()])
    return np.transpose(found)


def fitted(design, X, codes, fit, groups):
    """The model without calibration, and the cross-validation."""
    if design.priors is None:
        plain = lp.pls(X, codes, design.k, classify=True, **fit)
        return plain, lp.cross_validate(X, codes, design.k, groups=groups, classify=True, **fit)
    options = {"scale": False, "priors": design.priors}
    plain = lp.PLSClassifier(design.k, decision="lda", **options).fit(X, codes).model_
    return plain, lp.PLSClassifierCV(design.k, **options).fit(X, codes).cv_results_


@pytest.mark.parametrize("name", DESIGNS)
def test_labels_and_probabilities(name, generators, holds):
    design, found = DESIGNS[name], []
    ks = np.arange(len(design.shares) - 1, design.k + 1)
    for rng in generators(6):
        X, codes, fit, X_new, truth, new = draw(design, rng)
        plain, cv = fitted(design, X, codes, fit, fit.pop("groups", None))
        chances = np.array([cv.model.predict_proba(X_new, k, **new) for k in ks])
        right = (chances.argmax(axis=2) == truth).mean(axis=1)
        found.append(
            [
                *rivals(design, X, codes, fit, X_new, truth, new, ks),
                (plain.predict_path(X_new, **new)[ks - 1] == truth).mean(axis=1),
                right,
                chances.max(axis=2).mean(axis=1) - right,
                chances[..., -1].mean(axis=1) - (truth == truth.max()).mean(),
                cv.accuracy[ks] - right,
            ]
        )
    indicator, lda, plain, calibrated, confidence, share, claimed = np.swapaxes(found, 0, 1)
    better = np.where(indicator.mean(axis=0) > lda.mean(axis=0), indicator, lda)

    def worst(gaps, badness=np.abs):
        return gaps[:, badness(gaps.mean(axis=0)).argmax()]

    holds("accuracy less the better rival's", worst(plain - better, np.negative), -0.05)
    holds("the same, calibrated", worst(calibrated - better, np.negative), -0.05)
    holds("confidence less accuracy", worst(confidence), -0.05, 0.05)
    holds("the last class's mean probability less its share", worst(share), -0.03, 0.03)
    if design.priors is None:  # the held-out rows do not have the priors' shares
        holds("held-out less true accuracy", worst(claimed, np.positive), high=0.05)


@pytest.mark.parametrize("kind", ["two classes", "three classes", "covariates"])
@pytest.mark.parametrize(("trained", "new"), [(0.02, 0.5), (0.4, 0.0)])
def test_new_rows_with_more_or_fewer_gaps(kind, trained, new, generators, holds):
    shares, found = (0.6, 0.2, 0.2) if kind == "three classes" else (0.8, 0.2), []
    for rng in generators(6):
        codes = rng.choice(len(shares), 2300, p=shares)
        X = rng.normal(size=(2300, 100)) + 0.25 * rng.normal(size=(3, 100))[codes]
        X[rng.random(X.shape) < np.repeat([trained, new], [300, 2000])[:, None]] = np.nan
        age = rng.normal(size=2300) + codes
        old_age, new_age = np.split(age, [300]) if kind == "covariates" else (None, None)
        options = {"classify": True, "missing": "mean", "covariates": old_age}
        model = lp.cross_validate(X[:300], codes[:300], 3, **options).best_model()
        chances, truth = model.predict_proba(X[300:], covariates=new_age), codes[300:]
        right = (chances.argmax(axis=1) == truth).mean()
        found.append([chances[:, 1].mean() - (truth == 1).mean(), chances.max(1).mean() - right])
    holds("a rare class's mean probability less its share", np.array(found)[:, 0], -0.02, 0.02)
    holds("confidence less accuracy", np.array(found)[:, 1], -0.05, 0.05)


def test_the_classifier_delivers_what_it_claims(generators, holds):
    gaps = []
    for rng in generators(10):
        X, codes, _, X_new, truth, _ = draw(Design(60, 1000, effect=0.6), rng)
        classifier = lp.PLSClassifierCV(10).fit(X, codes)
        claimed = classifier.cv_results_.accuracy[classifier.n_components_]
        gaps.append(claimed - classifier.score(X_new, truth))
    holds("PLSClassifierCV's claimed less true accuracy", gaps, -0.05, 0.05)
    holds("its claims that are 0.2 too high", np.array(gaps) > 0.2, high=0.01)


def test_a_rare_class_gets_components(generators, holds):
    chosen = []
    for rng in generators(10):
        codes = (np.arange(300) < 18).astype(int)
        X = rng.normal(size=(300, 10)) + 0.7 * codes[:, None]  # the area under the curve is 0.94
        chosen.append(lp.cross_validate(X, codes, 3, classify=True).best())
    holds("a component is chosen for a plain rare class", np.array(chosen) > 0, 0.95)


@pytest.mark.parametrize("name", ["tall", "rare, tall", "weights"])
def test_standard_errors_of_the_scores(name, generators, holds):
    """The class means are the same in each data set, so that only the rows differ."""
    design, scorings, found = DESIGNS[name], ("accuracy", "balanced_accuracy", "log_loss"), []
    shares = np.array(design.shares) / sum(design.shares)
    for rng in generators(25):
        codes = rng.choice(len(shares), 300, p=shares)
        X = rng.normal(size=(300, 6)) + 1.8 * np.eye(6)[codes]
        weights = rng.exponential(size=300) if design.kind else None
        cv = lp.cross_validate(X, codes, 2, classify=True, sample_weight=weights)
        found.append([np.array(cv._errors(scoring))[:, 2] for scoring in scorings])
    for scoring, (scores, errors) in zip(scorings, np.moveaxis(found, 0, 2), strict=True):
        variances = (scores - scores.mean()) ** 2 / (errors**2).mean()
        holds(f"true over stated variance of {scoring}", variances, 1 / 1.25**2, 1 / 0.8**2)

"""The paper's rule against a plain loop, and the robust rule's promises."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
import torch
from scipy.spatial.distance import cdist
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from dci_torch import DCIClassifier, InputError
from dci_torch.decoding.scores import calibration_error
from dci_torch.ensemble.history import History
from tests.simulated import features, ring

RULES = [DCIClassifier.paper, DCIClassifier.robust]


def plain_loop(train, y, test, runs, groups, train_votes, votes, k, history):
    """Eqs. 1–6, one window and one group at a time."""
    mean, spread = train.mean(0), train.std(0)
    train, test = (train - mean) / spread, (test - mean) / spread
    right = train_votes == y[:, None, None]
    weights = right.mean(0)
    own, nearness = np.zeros((2, len(test), len(groups)))
    local, best, labels = np.zeros_like(own), [], []
    for t in range(len(test)):
        for g, group in enumerate(groups):
            distance = cdist([test[t, group].ravel()], train[:, group].reshape(len(y), -1))[0]
            candidates = distance.argsort()[: 3 * k]
            alike = [np.mean(train_votes[i, g] == votes[t, g]) for i in candidates]
            updated = distance[candidates] * (2 - np.array(alike))
            own[t, g] = np.mean([right[i, g].mean() for i in candidates[updated.argsort()[:k]]])
            nearness[t, g] = distance[candidates[:k]].mean()
            recent = [m for m in range(max(0, t - history + 1), t + 1) if runs[m] == runs[t]]
            local[t, g] = own[recent, g].mean()
        keys = zip(local[t].round(9), weights.mean(1).round(9), -nearness[t], strict=True)
        best.append(max(enumerate(keys), key=lambda pair: pair[1])[0])
        labels.append(np.bincount(votes[t, best[-1]], weights[best[-1]]).argmax())
    return local, best, labels


@pytest.mark.parametrize("backend", ["faiss", "torch"])
@pytest.mark.parametrize(("k", "history", "gap"), [(10, 10, 0.4), (3, 4, 0.7), (1, 1, 1.0)])
def test_a_plain_loop_of_the_equations_agrees(backend, k, history, gap):
    (train, y, _), (test, _, runs) = features(gap=gap), features(60, gap=gap, seed=1)
    model = DCIClassifier.paper(ring(), k, history, neighbours=backend).fit(train, y)
    why = model.explain(test, runs // 2)
    local, best, labels = plain_loop(
        train, y, test, runs // 2, ring(), model.train_votes_, why.votes, k, history
    )
    np.testing.assert_allclose(why.local_accuracy, local, atol=1e-6)
    assert why.group.tolist() == best
    assert why.label.tolist() == labels


def test_a_tie_does_not_favour_the_first_group():
    (train, y, _), (test, _, _) = features(gap=20), features(gap=20, seed=1)
    why = DCIClassifier.paper(ring()).fit(train, y).explain(test)
    assert (why.local_accuracy == 1).all()
    assert np.mean(why.group == 0) < 0.4


@pytest.mark.parametrize("rule", RULES)
def test_an_offset_in_the_features_changes_nothing(rule):
    (train, y, _), (test, _, runs) = features(), features(60, seed=1)
    plain, moved = (rule(ring()).fit(train + c, y).predict(test + c, runs) for c in (0, 500))
    assert (plain == moved).all()


@pytest.mark.parametrize("rule", RULES)
def test_history_restarts_with_each_run(rule):
    (train, y, _), (test, _, runs) = features(gap=0.4), features(60, gap=0.4, seed=1)
    model = rule(ring()).fit(train, y)
    joined = model.explain(test, runs).local_accuracy
    assert (joined[30:40] == model.explain(test[30:40], runs[30:40]).local_accuracy).all()
    alone = model.explain(test).local_accuracy
    assert (alone == model.explain(test, np.arange(60)).local_accuracy).all()
    assert (alone != joined).any()


def test_it_works_inside_scikit_learn():
    x, y, _ = features()
    names = np.array(["awake", "drowsy", "sleep"])[y]
    pipeline = make_pipeline(FunctionTransformer(np.tanh), DCIClassifier.paper(ring()))
    search = GridSearchCV(pipeline, {"dciclassifier__k": [3, 7]}, cv=2).fit(x, names)
    assert search.best_score_ > 0.85
    assert (search.classes_[search.predict_proba(x).argmax(1)] == search.predict(x)).all()
    assert clone(pipeline)[-1].top_n == 1
    assert (pickle.loads(pickle.dumps(search)).predict(x) == search.predict(x)).all()


def test_the_estimator_needs_neither_hydra_nor_lightning():
    code = (
        "import sys; from dci_torch import DCIClassifier, Stream;"
        "sys.exit(bool({'hydra', 'pytorch_lightning', 'faiss'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_out_of_fold_votes_cannot_memorise():
    x, y, runs = features(gap=0, n_features=10)
    seen, unseen = (
        (rule(ring()).fit(x, y, runs).train_votes_ == y[:, None, None]).mean() for rule in RULES
    )
    assert seen > 0.55
    assert unseen == pytest.approx(1 / 3, abs=0.06)


def test_the_gate_avoids_and_names_a_noisy_channel():
    (train, y, _), (test, truth, runs) = features(), features(120, seed=1)
    test[40:80, 3] += 15
    why = DCIClassifier(ring()).fit(train, y).explain(test, runs)
    assert why.distrusted[40:80, 3].all()
    assert why.distrusted.sum() < 44
    assert not why.channels[40:80, 3].any()
    assert (why.label == truth).mean() > 0.97
    assert DCIClassifier(ring(), gate=None).fit(train, y).explain(test).channels[40:80, 3].any()


@pytest.mark.parametrize("rule", RULES)
def test_a_dead_channel_disables_its_groups_while_it_lasts(rule):
    (train, y, _), (test, _, _) = features(), features(60, seed=1)
    train[:30, 5] = np.nan
    model = rule(ring()).fit(train, y)
    clean = model.explain(test)
    test[20:30, 2] = np.nan
    why, outside = model.explain(test), np.r_[:20, 30:60]
    assert not why.chosen[20:30, 1:3].any()
    assert why.distrusted[20:30, 2].all() and why.decided.all()
    assert (why.proba[outside] == clean.proba[outside]).all()


@pytest.mark.parametrize(("names", "mark"), [([0, 1, 2], -1), (["a", "b", "c"], "undecided")])
def test_a_window_without_any_group_is_undecided_and_wrong(names, mark):
    x, y, runs = features(gap=3)
    y = np.array(names)[y]
    model = DCIClassifier(ring()).fit(x, y)
    x[5:29, ::2] = np.nan
    why = model.explain(x, runs)
    assert (why.label[5:29] == mark).all() and not why.confidence[5:29].any()
    assert model.score(x, y) == pytest.approx(0.9)


def test_confidence_is_calibrated():
    train, y, blocks = features(900, gap=0.25)
    test, truth, _ = features(1500, gap=0.25, seed=1)
    why = DCIClassifier(ring()).fit(train, y, blocks).explain(test)
    assert 0.45 < (why.label == truth).mean() < 0.85
    assert calibration_error(why.confidence, why.label == truth) < 0.05


def test_a_memory_serves_other_settings_without_refitting(tmp_path, monkeypatch):
    (train, y, _), (test, _, runs) = features(gap=0.4), features(60, gap=0.4, seed=1)
    expected = DCIClassifier(ring(), k=5, history=3).fit(train, y).explain(test, runs)
    DCIClassifier(ring(), memory=str(tmp_path)).fit(train, y).predict(test, runs)
    monkeypatch.delattr("dci_torch.heads.Pool.fit")
    monkeypatch.delattr("dci_torch.neighbours.Bank.nearest")
    again = DCIClassifier(ring(), k=5, history=3, memory=str(tmp_path)).fit(train, y)
    assert (again.explain(test, runs).proba == expected.proba).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"k": 0}, "model.k=0"),
        ({"k": 500}, "Lower model.k"),
        ({"candidates": 3}, "model.candidates"),
        ({"groups": [[0, 9]]}, "index 9"),
        ({"groups": [[0, 1], [2]]}, "groups must be"),
        ({"heads": ["tree"]}, "tree is unknown"),
        ({"neighbours": "annoy"}, "annoy is unknown"),
    ],
)
def test_impossible_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        DCIClassifier(**options).fit(*features()[:2])


def test_tensors_serve_as_arrays_do():
    x, y, runs = features()
    tensors = [torch.from_numpy(part) for part in (x, y, runs, ring())]
    found = DCIClassifier.paper(tensors[3]).fit(*tensors[:2]).predict(tensors[0], tensors[2])
    assert (found == DCIClassifier.paper(ring()).fit(x, y).predict(x, runs)).all()


@pytest.mark.parametrize(("length", "most"), [(1, 0), (4, 1.5), (10, 1.5), (20, 3)])
def test_smoothing_equals_a_plain_loop_in_any_batches(length, most):
    rng = np.random.default_rng(length)
    shares, runs = rng.dirichlet([2, 1, 0.3], 70), np.repeat([0, 1, 0], [40, 3, 27])
    expected = np.zeros_like(shares)
    for t, total in enumerate(expected):
        for earlier in range(max(0, t - length + 1), t + 1):
            if (runs[earlier : t + 1] == runs[t]).all():
                total[:] = (total - max(0, total.max() - most)).clip(0) + shares[earlier]
    past, found = History(), []
    for rows in np.split(np.arange(70), [1, 2, 7, 41, 50]):
        past.advance(runs[rows], len(rows), torch.device("cpu"))
        found.append(past.smooth(torch.tensor(shares[rows]), length))
    np.testing.assert_allclose(torch.cat(found), expected)

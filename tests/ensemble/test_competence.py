"""The field's measures of competence, against plain loops from their definitions."""

from itertools import product

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from dci_torch import DCIClassifier
from tests.simulated import features, ring

K = 7


def plain_counts(name, hits, their_class, vote):
    """One head's right votes and all its votes, on neighbours from the nearest outwards."""
    if name == "lca":
        return hits[their_class == vote].sum(), (their_class == vote).sum()
    if name == "knora_e":
        return max(k for k in range(K + 1) if hits[:k].all()), K
    return hits.sum(), K


@pytest.mark.parametrize("name", ["ola", "lca", "knora_u", "knora_e"])
def test_a_plain_loop_agrees(name):
    (train, y, _), (test, _, _) = features(gap=0.4), features(40, gap=0.4, seed=1)
    model = DCIClassifier.paper(ring(), K, 1, competence=name).fit(train, y)
    why, train_votes = model.explain(test), model.train_votes_
    train, test = ((x - train.mean(0)) / train.std(0) for x in (train, test))
    right, asked = np.zeros((2, *why.votes.shape))
    for t, (g, group) in product(range(len(test)), enumerate(ring())):
        near = cdist([test[t, group].ravel()], train[:, group].reshape(len(y), -1))[0].argsort()[:K]
        for h, vote in enumerate(why.votes[t, g]):
            hits = train_votes[near, g, h] == y[near]
            right[t, g, h], asked[t, g, h] = plain_counts(name, hits, y[near], vote)
    accuracy = right.sum(-1) / asked.sum(-1).clip(min=1)
    np.testing.assert_allclose(why.local_accuracy, accuracy, atol=1e-6)
    if name.startswith("knora"):
        say = right if name == "knora_u" else right == right.max((1, 2), keepdims=True)
        tally = [np.bincount(v.ravel(), s.ravel(), 3) for v, s in zip(why.votes, say, strict=True)]
        np.testing.assert_allclose(why.proba, tally / np.sum(tally, 1, keepdims=True), atol=1e-4)
    else:
        assert (accuracy[np.arange(len(test)), why.group] == accuracy.max(1)).all()

"""Our measures of competence against DESlib's: `python -m benchmarks.deslib_competence PYTHON`.

PYTHON is that of an environment with DESlib, in which this file runs again. Both sides get one
group of simulated features and the same heads' votes, and each finds its own neighbours.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.preprocessing import StandardScaler

from benchmarks.workload import GROUPS, make_workload

K, NAMES = 10, ("ola", "lca", "knora_u", "knora_e")
WORK = make_workload(4_000, 2_000)


class Recorded(ClassifierMixin, BaseEstimator):
    """A head that repeats its votes. x: (n_windows, n_features). votes: (n_windows,)."""

    def fit(self, x: np.ndarray, votes: np.ndarray) -> "Recorded":
        self.classes_ = np.unique(WORK.y_train)
        self.votes_ = {row.tobytes(): vote for row, vote in zip(x, votes, strict=True)}
        return self

    def predict(self, x: np.ndarray) -> np.ndarray:
        return np.array([self.votes_[row.tobytes()] for row in x])


def theirs(folder: Path) -> None:
    from deslib.dcs import LCA, OLA
    from deslib.des import KNORAE, KNORAU

    train, test = (
        x[:, GROUPS[0]].reshape(len(x), -1).astype(float) for x in (WORK.x_train, WORK.x_test)
    )
    train, test = map(StandardScaler().fit(train).transform, (train, test))
    votes = np.load(folder / "votes.npy")
    pool = [Recorded().fit(np.r_[train, test], own) for own in votes.T]
    for name, rule in zip(NAMES, (OLA, LCA, KNORAU, KNORAE), strict=True):
        model = rule(pool, k=K).fit(train, WORK.y_train)
        distances, neighbours = model.get_competence_region(test)
        competence = model.estimate_competence(neighbours, distances, votes[len(train) :])
        # The KNORAs count neighbours, where the others give a share of them.
        share = competence / K if name.startswith("knora") else competence
        np.savez(folder / name, competence=share, label=model.predict(test))


def compare(python: str, folder: Path) -> None:
    from dci_torch import DCIClassifier
    from dci_torch.heads import PAPER_HEADS

    def fitted(name: str, heads: tuple[str, ...]) -> DCIClassifier:
        model = DCIClassifier.paper(GROUPS[:1], K, history=1, competence=name, heads=heads)
        return model.fit(WORK.x_train, WORK.y_train)

    pool = fitted("ola", PAPER_HEADS)
    np.save(folder / "votes.npy", np.r_[pool.train_votes_, pool.explain(WORK.x_test).votes][:, 0])
    subprocess.run([python, "-W", "ignore", "-m", __spec__.name, "--theirs", folder], check=True)
    for name in NAMES:
        peer = np.load(folder / f"{name}.npz")
        # A group's local accuracy is its pool's, so each head is asked as a pool of one.
        alone = [fitted(name, (head,)).explain(WORK.x_test) for head in PAPER_HEADS]
        same = np.isclose(np.squeeze([why.local_accuracy for why in alone]).T, peer["competence"])
        print(f"{name}: {same.sum()} of {same.size} competences agree")
        # With the other two we choose groups, and DESlib chooses heads.
        if name.startswith("knora"):
            why = fitted(name, PAPER_HEADS).explain(WORK.x_test)
            same = why.label == peer["label"]
            top = np.sort(why.proba)
            clear = top[:, -1] - top[:, -2] > 1e-4
            print(
                f"{name}: {same.sum()} of {same.size} decisions agree, and "
                f"{same[clear].sum()} of the {clear.sum()} whose vote is not tied"
            )


if __name__ == "__main__":
    if len(sys.argv) == 2:
        with tempfile.TemporaryDirectory() as scratch:
            compare(sys.argv[1], Path(scratch))
    elif sys.argv[1:2] == ["--theirs"]:
        theirs(Path(sys.argv[2]))
    else:
        sys.exit(__doc__)

"""The study of Navitha et al.: correlation dimension against band power, on motor imagery."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from sklearn.metrics import balanced_accuracy_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.preprocessing import StandardScaler
from torch import Tensor

from dci_torch.errors import InputError, check_count, check_number, listing
from dci_torch.experiments.context import Context
from dci_torch.features.fractal import CorrelationDimension
from dci_torch.model_selection.window_data import WindowData
from dci_torch.report.page import Section
from dci_torch.selectors.filters import Fisher
from dci_torch.storage import Tensors

# μ, and β in four parts.
_SUB_BANDS = ((8, 12), (12, 16), (16, 20), (20, 24), (24, 30))
_SUBSETS = {"all channels": None, "top five": 5, "best one": 1}


@dataclass(frozen=True)
class Fractal:
    """k-NN for each subject, each class against `rest`. `delay` is in seconds."""

    rest: str = "rest"
    k: int = 5
    delay: float = 0.1
    max_dimension: int = 20

    def __post_init__(self) -> None:
        check_count("experiment.k", self.k)
        check_number("experiment.delay", self.delay)

    def __call__(self, context: Context) -> list[Section]:
        study = context.runner.study
        if self.rest not in study.classes or context.split.name == "subjects":
            raise InputError(
                f"experiment=fractal needs a class `{self.rest}` (found: "
                f"{listing(study.classes)}) and a split within subjects. "
                "Use data=eegbci_motor split=blocks, or set experiment.rest."
            )
        bands = context.method("paper", {"name": "rhythms", "bands": _SUB_BANDS}).front_end(study)
        dimension = CorrelationDimension(
            max(1, round(self.delay * study.sfreq)), max_dimension=self.max_dimension
        )

        def describe(windows: Tensor, dead: Tensor) -> Tensors:
            return dimension.estimate(windows)._asdict()

        def measure() -> dict[str, list[object]]:
            found = WindowData(study, bands, progress=context.runner.progress).extract(
                describe, context.runner.device
            )
            return {name: tensor.tolist() for name, tensor in found.items()}

        estimates = context.remember("correlation dimensions", (dimension, bands), measure)
        features = {
            "correlation dimension": np.array(estimates["dimension"])[..., None],
            "sub-band power": context.runner.data(bands).described["features"].numpy(),
        }
        rows = [
            {"feature": name, "class": label} | row
            for name, values in features.items()
            for label in study.classes
            if label != self.rest
            for row in self._scores(context, values, label)
        ]
        by_subject = pd.DataFrame(rows)
        table = by_subject.groupby(["feature", "class"], as_index=False)[list(_SUBSETS)].mean()
        about = (
            f"Balanced accuracy of {self.k}-NN against {self.rest}, so chance is 50%; the mean "
            "over subjects. Channels are ranked by their Fisher ratio on the training trials. "
            f"{np.mean(estimates['settled']):.0%} of the correlation dimensions settled."
        )
        return [
            Section(
                "Correlation dimension against band power",
                [about],
                table,
                list(_SUBSETS),
                name="results",
            ),
            Section("By subject", table=by_subject, percent=list(_SUBSETS), name="subjects"),
        ]

    def _scores(
        self, context: Context, features: np.ndarray, label: str
    ) -> list[dict[str, object]]:
        """features: (n_windows, n_channels, n_features)."""
        windows, rows = context.runner.study.windows, []
        y, folds = windows["label"].to_numpy(str), list(context.split(windows))
        for subject, own in windows.groupby("subject").indices.items():
            own = own[np.isin(y[own], [label, self.rest])]
            predicted = {name: np.full_like(y, "") for name in _SUBSETS}
            for train, test in ((np.intersect1d(a, own), np.intersect1d(b, own)) for a, b in folds):
                if len(set(y[train])) < 2 or len(train) < self.k:
                    raise InputError(
                        f"Subject {subject} has too few trials of {label}. "
                        "Leave them out with data.subjects."
                    )
                if not len(test):
                    continue
                ranking = Fisher(features.shape[1]).fit(features[train], y[train]).subset_
                for name, size in _SUBSETS.items():
                    x = features[:, ranking[:size]].reshape(len(y), -1)
                    x = np.nan_to_num(StandardScaler().fit(x[train]).transform(x))
                    predicted[name][test] = (
                        KNeighborsClassifier(self.k).fit(x[train], y[train]).predict(x[test])
                    )
            rows.append(
                {"subject": subject}
                | {
                    name: balanced_accuracy_score(y[own], found[own])
                    for name, found in predicted.items()
                }
            )
        return rows

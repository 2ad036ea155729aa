"""All channel selectors under one protocol."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import pandas as pd

from dci_torch.decoding.recipe import Recipe
from dci_torch.errors import InputError, check_choice, check_count, check_number, split_spec
from dci_torch.experiments.lab import Lab, Outcome, check_list
from dci_torch.experiments.statistics import holm, paired_p, stability
from dci_torch.report.figures import plot_curves
from dci_torch.report.page import Section
from dci_torch.selectors import FILTERS, SELECTORS, WRAPPERS

# Methods that choose for each window: their model and its options.
_DYNAMIC: dict[str, tuple[str, dict[str, str]]] = {
    "robust": ("robust", {}),
    "paper": ("paper", {}),
    "dag": ("dag", {}),
    "dag_greedy": ("dag", {"walk": "greedy"}),
    "screening": ("screening", {}),
    "screening_single": ("screening", {"idling": "single"}),
    "screening_twin": ("screening", {"idling": "twin"}),
}
METHODS = (*_DYNAMIC, "all_channels", "de_groups", *SELECTORS)


@dataclass(frozen=True)
class Selectors:
    """`methods` defaults to all but `manual`, which takes `channels`.

    Static selectors choose `n_channels` single channels; `de_groups` chooses as many groups, as in
    the DCI paper. All methods get the robust rule's smoothing.
    """

    methods: Sequence[str] | None = None
    n_channels: int = 8
    sizes: Sequence[int] = (1, 2, 4, 8, 16)
    thresholds: Sequence[float] = (0.1, 0.3, 0.5, 0.7, 0.9)
    channels: Sequence[str] | None = None

    def __post_init__(self) -> None:
        check_list("methods", self.methods or METHODS, partial(check_choice, choices=METHODS))
        check_count("experiment.n_channels", self.n_channels)
        check_list("sizes", self.sizes, check_count)
        check_list("thresholds", self.thresholds, partial(check_number, most=1))

    def __call__(self, lab: Lab) -> list[Section]:
        asked = self.methods or [name for name in METHODS if name != "manual" or self.channels]
        methods = list(dict.fromkeys(["robust", "paper", *asked]))
        found, notes, curves, most = {}, [], [], len(lab.runner.study.channels)
        for name in methods:
            try:
                (found[name],) = lab.run(name, self._recipe(lab, name, min(most, self.n_channels)))
            except InputError as error:  # one method's limit must not end the comparison
                notes.append(f"{name} is left out: {error}")
        for name in methods:
            for setting, recipe in self._sweep(lab, name, most).items():
                with suppress(InputError):  # an exhaustive search stops at the sizes it can do
                    (point,) = lab.run(f"{name}, {setting}", recipe, reuse=True)
                    curves.append(
                        [_family(name), name, setting, point["channels"], point["accuracy"]]
                    )
        about = (
            f"All methods share the folds, and smoothing over {lab.smoothing} windows. Channels "
            "are those behind a decision, on average; robust and paper read all to choose them. "
            "Seconds cover fitting and deciding in all folds, without features. Stability is the "
            "Jaccard index of the channels' use between folds. Each p is from Wilcoxon's test over "
            "subjects, with Holm's correction within its column."
        )
        sections = [
            Section(
                "Comparison",
                [about, *notes],
                _comparison(found),
                ["accuracy", "sd"],
                name="results",
            )
        ]
        if curves:
            table = pd.DataFrame(
                curves, columns=["family", "method", "setting", "channels used", "accuracy"]
            )
            figures = {
                f"sizes-{family}": plot_curves(
                    own, "channels used", "accuracy", "method", "family", log_x=True
                )
                for family, own in table.groupby("family", sort=False)
            }
            points = Section("All points", table=table, percent=["accuracy"], name="sizes")
            sections.append(
                Section("Accuracy against subset size", figures=figures, folded=[points])
            )
        return sections

    def _recipe(self, lab: Lab, name: str, size: int, **options: float) -> Recipe:
        features = None if lab.recipe.name == "robust" else lab.recipe.features
        if name in _DYNAMIC:
            model, own = _DYNAMIC[name]
            features = features if model in ("dag", "screening") else None
            return lab.method(model, features, None, smoothing=lab.smoothing, **own, **options)
        selector: object = {"all_channels": None, "de_groups": "de"}.get(name, name)
        if name == "manual":
            selector = {"name": name, "channels": self.channels}
        users = split_spec(lab.recipe.model)[1].get("selector")
        if users and split_spec(users)[0] == selector:
            selector = users
        groups = "grid" if name == "de_groups" else "single"
        return lab.method(
            "static", features, groups, selector=selector, n_channels=size, smoothing=lab.smoothing
        )

    def _sweep(self, lab: Lab, name: str, most: int) -> dict[str, Recipe]:
        if name.startswith("dag"):
            return {
                f"threshold {t}": self._recipe(lab, name, 0, threshold=t) for t in self.thresholds
            }
        if name in _DYNAMIC or name in ("all_channels", "manual"):
            return {}
        return {
            f"size {size}": self._recipe(lab, name, size) for size in self.sizes if size <= most
        }


def _family(name: str) -> str:
    if name in FILTERS:
        return "filters"
    return "wrappers" if name in WRAPPERS or name == "de_groups" else "others"


def _comparison(found: dict[str, Outcome]) -> pd.DataFrame:
    table = pd.DataFrame(
        {"method": name}
        | {key: own[key] for key in ("accuracy", "sd", "channels", "seconds")}
        | {"stability": stability(own["usage"])}
        for name, own in found.items()
    )
    for rival in (name for name in ("robust", "paper") if name in found):
        p = {
            name: paired_p(own["subjects"], found[rival]["subjects"]) for name, own in found.items()
        }
        p[rival] = math.nan
        table[f"p against {rival}"] = holm(list(p.values()))
    return table.sort_values("accuracy", ascending=False, kind="stable")

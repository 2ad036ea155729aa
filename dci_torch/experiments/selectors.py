"""All channel selectors under one protocol."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pandas as pd

from dci_torch.decoding.headset import Headset
from dci_torch.decoding.recipe import Recipe
from dci_torch.errors import (
    InputError,
    check_choice,
    check_count,
    check_flag,
    check_list,
    check_number,
    split_spec,
)
from dci_torch.experiments.baselines import (
    SIGNIFICANCE,
    mean_of_draws,
    oracle,
    significant_gains,
    swarm_front,
)
from dci_torch.experiments.context import Context, Outcome
from dci_torch.experiments.statistics import holm, paired_p, stability
from dci_torch.features.statistics import Band, Statistics
from dci_torch.report.figures import plot_curves
from dci_torch.report.page import Section
from dci_torch.selectors import FILTERS, SELECTORS, WRAPPERS

# Methods that choose for each window: their model and its options.
_DYNAMIC: dict[str, tuple[str, dict[str, str]]] = {
    "robust": ("robust", {}),
    "paper": ("paper", {}),
    **{rule: ("paper", {"competence": rule}) for rule in ("ola", "lca", "knora_u", "knora_e")},
    "temko": ("temko", {}),
    "dag": ("dag", {}),
    "dag_greedy": ("dag", {"walk": "greedy"}),
    "screening": ("screening", {}),
    "screening_single": ("screening", {"idling": "single"}),
    "screening_twin": ("screening", {"idling": "twin"}),
}
# These always run, and every method is tested against them.
_RIVALS = ("robust", "paper", "random")
METHODS = (*_DYNAMIC, "oracle", "all_channels", "de_groups", *SELECTORS)


@dataclass(frozen=True)
class Selectors:
    """`methods` defaults to all but `manual`, which takes `channels`; `without` drops some.

    Static selectors choose `n_channels` single channels; `de_groups` chooses as many groups, as in
    the DCI paper. All methods get the default model's smoothing. `random` is the mean of `draws`.
    Empty `sizes` or `thresholds` switch those curves off. `band` is for the selectors that have
    one. With `share_votes`, methods reuse each other's work, and their seconds do not compare.
    With `classifier` "robust", the default model is trained on each static selector's channels.
    """

    methods: Sequence[str] | None = None
    n_channels: int = 8
    sizes: Sequence[int] = (1, 2, 4, 8, 16)
    thresholds: Sequence[float] = (0.1, 0.3, 0.5, 0.7, 0.9)
    channels: Sequence[str] | None = None
    band: Band = (8, 30)
    draws: int = 10
    share_votes: bool = False
    without: Sequence[str] = ()
    classifier: str = "static"

    def __post_init__(self) -> None:
        check_list(
            "experiment.methods", self.methods or METHODS, partial(check_choice, choices=METHODS)
        )
        check_count("experiment.n_channels", self.n_channels)
        _check_optional("experiment.sizes", self.sizes, check_count)
        _check_optional("experiment.thresholds", self.thresholds, partial(check_number, most=1))
        optional = [name for name in METHODS if name not in _RIVALS]
        _check_optional("experiment.without", self.without, partial(check_choice, choices=optional))
        Statistics.of(self.band, "experiment.band")
        check_count("experiment.draws", self.draws, most=1000)
        check_flag("experiment.share_votes", self.share_votes)
        check_choice("experiment.classifier", self.classifier, ("static", "robust"))

    def __call__(self, context: Context) -> list[Section]:
        asked = self.methods or [name for name in METHODS if name != "manual" or self.channels]
        asked = [name for name in dict.fromkeys(asked) if name not in self.without]
        found, notes = {}, []
        for name in dict.fromkeys([*_RIVALS, *asked]):
            try:
                found[name] = self._measure(context, name)
            except InputError as error:  # one method's limit must not end the comparison
                notes.append(f"{name} is left out: {error}")
        table, text = _comparison(found, context.score_columns), [*self._about(context), *notes]
        percent = [*context.score_columns, "sd", "gain over random"]
        return [
            Section("Comparison", text, table, percent, name="results"),
            *self._curves(context, asked),
            *([self._front(context)] if "pareto_swarm" in found else []),
        ]

    def _measure(self, context: Context, name: str) -> Outcome:
        size = min(self.n_channels, len(context.runner.study.channels))
        if name == "oracle":
            recipe = self._recipe(context, "paper", size)
            return context.remember(name, (recipe, context.split), partial(oracle, context, recipe))
        if name == "random":
            draws = {
                s: self._recipe(context, name, size, seed=s) for s in context.seeds(self.draws)
            }
            return mean_of_draws(
                [context.run(f"random, seed {s}", own)[0] for s, own in draws.items()]
            )
        return context.run(name, self._recipe(context, name, size), reuse=self.share_votes)[0]

    def _about(self, context: Context) -> list[str]:
        shared = ", and without the votes that an earlier method had computed" * self.share_votes
        band = f" Selectors with a band use {self.band[0]}–{self.band[1]} Hz." if self.band else ""
        by_default_model = " The default model classifies each subset." * (
            self.classifier == "robust"
        )
        return [
            f"All methods share the folds, and smoothing over {context.smoothing} windows. "
            "Channels are those behind a decision, on average; robust, paper, its competence rules "
            "and temko read all to choose them. Seconds cover fitting and deciding in all folds, "
            f"without features{shared}. Stability is the Jaccard index of the channels' use "
            f"between folds.{band}{by_default_model}",
            "Each p is from Wilcoxon's test over subjects, with Holm's correction within its "
            f"column. random is the mean of {self.draws} draws in each fold. A method beats it "
            f"if it gains with p < {SIGNIFICANCE}, and perhaps does if that holds only "
            "before the correction. The oracle reads the label: it is right whenever any of "
            "paper's groups is, without smoothing.",
        ]

    def _curves(self, context: Context, methods: Sequence[str]) -> list[Section]:
        curves, scores = [], context.score_columns
        for name in methods:
            for setting, recipe in self._sweep(
                context, name, len(context.runner.study.channels)
            ).items():
                with suppress(InputError):  # an exhaustive search stops at the sizes it can do
                    (point,) = context.run(f"{name}, {setting}", recipe, reuse=True)
                    values = [point[key] for key in ("channels", *scores)]
                    curves.append([_family(name), name, setting, *values])
        if not curves:
            return []
        table = pd.DataFrame(
            curves, columns=["family", "method", "setting", "channels used", *scores]
        )
        figures = {
            f"sizes-{family}": plot_curves(
                own, "channels used", context.score, "method", "family", log_x=True
            )
            for family, own in table.groupby("family", sort=False)
        }
        points = Section("All points", table=table, percent=scores, name="sizes")
        title = f"{context.score.capitalize()} against subset size"
        return [Section(title, figures=figures, folded=[points])]

    def _front(self, context: Context) -> Section:
        recipe = replace(self, classifier="static")._recipe(context, "pareto_swarm", 1)
        measure = partial(swarm_front, context, recipe)
        table = pd.DataFrame(
            context.remember("the swarm's front", (recipe, context.split), measure)
        )
        about = (
            "Each subset is more accurate than any smaller one that pareto_swarm met, in the "
            "labelled windows of all subjects together. This is the out-of-fold accuracy that the "
            "search maximised, without smoothing. It is optimistic: read from it how many "
            "channels are worth having, and take the accuracy to expect from the comparison."
        )
        figure = plot_curves(table.assign(method="front"), "channels used", "accuracy", "method")
        return Section(
            "The swarm's front", [about], table, ["accuracy"], {"front": figure}, "front"
        )

    def _recipe(self, context: Context, name: str, size: int, **options: float) -> Recipe:
        own_headset, context = (
            context.recipe.headset,
            replace(context, recipe=replace(context.recipe, headset=None)),
        )
        # The other models cannot read covariances of the whole cap.
        features = (
            None
            if context.recipe.front_end(context.runner.study).whole_cap
            else context.recipe.features
        )
        if name in _DYNAMIC:
            model, own = _DYNAMIC[name]
            features = features if model in ("dag", "screening", "temko") else None
            return context.method(
                model, features, None, smoothing=context.smoothing, **own, **options
            )
        selector: Any = {"all_channels": None, "de_groups": "de"}.get(name, name)
        if name == "manual":
            selector = {"name": name, "channels": self.channels}
        users = own_headset.selector if own_headset else _selector_of(context.recipe)
        if options:
            selector = {"name": name, **options}
        elif users and split_spec(users)[0] == selector:
            selector = users
        elif _has_band(name):
            selector = {"name": name, "band": self.band}
        if self.classifier == "robust" and name != "de_groups":
            return replace(context.method("robust"), headset=selector and Headset(selector, size))
        groups = "grid" if name == "de_groups" else "single"
        return context.method(
            "static",
            features,
            groups,
            selector=selector,
            n_channels=size,
            smoothing=context.smoothing,
        )

    def _sweep(self, context: Context, name: str, most: int) -> dict[str, Recipe]:
        if name.startswith("dag"):
            return {
                f"threshold {t}": self._recipe(context, name, 0, threshold=t)
                for t in self.thresholds
            }
        if name in _DYNAMIC or name in ("oracle", "all_channels", "manual"):
            return {}
        return {
            f"size {size}": self._recipe(context, name, size) for size in self.sizes if size <= most
        }


def _selector_of(recipe: Recipe) -> Any:
    return recipe.model.get("selector") if isinstance(recipe.model, Mapping) else None


def _check_optional(option: str, values: Any, check: Callable[[str, Any], None]) -> None:
    if values not in ([], ()):
        check_list(option, values, check)


def _has_band(name: str) -> bool:
    return name in FILTERS and "band" in FILTERS[name]().get_params()


def _family(name: str) -> str:
    if name in FILTERS:
        return "covariances" if _has_band(name) else "filters"
    return "wrappers" if name in WRAPPERS or name == "de_groups" else "others"


def _comparison(found: dict[str, Outcome], scores: list[str]) -> pd.DataFrame:
    """Best first, by the first of `scores`."""
    table = pd.DataFrame(
        {"method": name}
        | {key: own.get(key, math.nan) for key in (*scores, "sd", "channels", "seconds")}
        | {"stability": stability(own["usage"]) if "usage" in own else math.nan}
        for name, own in found.items()
    )
    for rival in (name for name in _RIVALS if name in found):
        gains, p = zip(*(_against(own, found[rival]) for own in found.values()), strict=True)
        table[f"p against {rival}"] = holm(p)
        if rival == "random":
            table["gain over random"], table["beats random"] = gains, significant_gains(gains, p)
    return table.sort_values(scores[0], ascending=False, kind="stable")


def _against(own: Outcome, rival: Outcome) -> tuple[float, float]:
    """The mean gain over subjects, and its p-value. The oracle is no contender."""
    if own is rival or "subjects" not in own:
        return math.nan, math.nan
    first, second = own["subjects"], rival["subjects"]
    return (pd.Series(first) - pd.Series(second)).mean(), paired_p(first, second)

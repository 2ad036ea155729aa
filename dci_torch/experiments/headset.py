"""Which few electrodes would do for a cheaper headset?"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd

from dci_torch.decoding.headline import headline
from dci_torch.decoding.headset import Headset
from dci_torch.decoding.recipe import Recipe
from dci_torch.decoding.result import Result
from dci_torch.errors import check_count, check_list, split_spec
from dci_torch.experiments.context import Context, Outcome, outcome
from dci_torch.report.figures import plot_curves
from dci_torch.report.page import Section


@dataclass(frozen=True)
class CheaperHeadset:
    """An ordinary run with a headset, beside the other `sizes` and the whole cap."""

    sizes: Sequence[int] = (1, 2, 4, 8, 16)

    def __post_init__(self) -> None:
        check_list("experiment.sizes", self.sizes, check_count)

    def narrow(self, recipe: Recipe) -> Recipe:
        return replace(recipe, headset=recipe.headset or Headset())

    def __call__(self, context: Context, result: Result) -> list[Section]:
        """`context.recipe` is from `narrow`, and `result` is its own."""
        headset = context.recipe.headset
        assert headset is not None
        whole, selector = len(result.channels), split_spec(headset.selector)[0]
        points = {len(result.subsets[0]): outcome(result) | _interval(result)}
        for size in () if selector == "manual" else self.sizes:
            if size < whole and size != headset.n_channels:
                recipe = replace(context.recipe, headset=replace(headset, n_channels=size))
                (points[size],) = context.run(
                    f"{size} of {whole} channels", recipe, extra=_interval
                )
        (points[whole],) = context.run(
            f"all {whole} channels", replace(context.recipe, headset=None), extra=_interval
        )
        score = headline(result)
        shares = list(dict.fromkeys(["accuracy", "sd", score.name, "low", "high"]))
        table = pd.DataFrame(
            {"channels": size} | {name: own[name] for name in shares}
            for size, own in sorted(points.items())
        )
        about = (
            f"In each fold, selector={selector} chooses in the training windows, and the model is "
            "trained on those channels alone. The SD is over the folds, and low and high are the "
            f"95% interval of the {score.name}. A real "
            "headset has a reference of its own, so it may score otherwise."
        )
        drawn = table.assign(selector=selector)
        interval = ("low", "high") if score.interval else None
        figure = plot_curves(drawn, "channels", score.name, "selector", None, True, interval)
        title = f"{score.name.capitalize()} against the number of channels"
        return [Section(title, [about], table, shares, {"sizes": figure}, "results")]


def _interval(result: Result) -> Outcome:
    score = headline(result)
    low, high = score.interval or (math.nan, math.nan)
    return {score.name: score.value, "low": low, "high": high}

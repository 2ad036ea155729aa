"""Which few electrodes would do for a cheaper headset?"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd

from dci_torch.decoding.headset import Headset
from dci_torch.decoding.recipe import Recipe
from dci_torch.decoding.result import Result
from dci_torch.errors import check_count, split_spec
from dci_torch.experiments.context import Context, check_list, outcome
from dci_torch.report.figures import plot_curves
from dci_torch.report.page import Section


@dataclass(frozen=True)
class CheaperHeadset:
    """An ordinary run with a headset, beside the other `sizes` and the whole cap."""

    sizes: Sequence[int] = (1, 2, 4, 8, 16)

    def __post_init__(self) -> None:
        check_list("sizes", self.sizes, check_count)

    def narrow(self, recipe: Recipe) -> Recipe:
        return replace(recipe, headset=recipe.headset or Headset())

    def __call__(self, context: Context, result: Result) -> list[Section]:
        """`context.recipe` is from `narrow`, and `result` is its own."""
        headset = context.recipe.headset
        assert headset is not None
        whole, selector = len(result.channels), split_spec(headset.selector)[0]
        points = {len(result.subsets[0]): outcome(result)}
        for size in () if selector == "manual" else self.sizes:
            if size < whole and size != headset.n_channels:
                recipe = replace(context.recipe, headset=replace(headset, n_channels=size))
                (points[size],) = context.run(f"{size} of {whole} channels", recipe)
        (points[whole],) = context.run(
            f"all {whole} channels", replace(context.recipe, headset=None)
        )
        table = pd.DataFrame(
            {"channels": size, "accuracy": own["accuracy"], "sd": own["sd"]}
            for size, own in sorted(points.items())
        )
        about = (
            f"In each fold, selector={selector} chooses in the training windows, and the model is "
            "trained on those channels alone. The SD is over the folds. A real "
            "headset has a reference of its own, so it may score otherwise."
        )
        drawn = table.assign(selector=selector)
        figures = {"sizes": plot_curves(drawn, "channels", "accuracy", "selector", log_x=True)}
        title = "Accuracy against the number of channels"
        return [Section(title, [about], table, ["accuracy", "sd"], figures, "results")]

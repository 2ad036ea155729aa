"""The default model without each of its parts."""

from dataclasses import dataclass, replace
from functools import partial

import pandas as pd

from dci_torch.data.simulation.corruption import Corruption
from dci_torch.decoding.recipe import Recipe
from dci_torch.errors import check_count, check_number
from dci_torch.experiments.context import Context
from dci_torch.models.experts import EXPERTS
from dci_torch.report.page import Section

# More than any cap has, so that every group votes.
_ALL_GROUPS = 10_000


@dataclass(frozen=True)
class Ablation:
    """On clean data, and with `share` of the channels noisy: in the test, and in training too."""

    share: float = 0.15
    seeds: int = 3

    def __post_init__(self) -> None:
        check_number("experiment.share", self.share, 0, 1)
        check_count("experiment.seeds", self.seeds)

    def __call__(self, context: Context) -> list[Section]:
        robust = partial(context.method, "robust")

        def without(*experts: str) -> Recipe:
            return robust(experts=[name for name in EXPERTS if name not in experts])

        variants = {
            "robust": robust(),
            "without dynamic choice": robust(top_n=_ALL_GROUPS),
            "without the groups": without("groups"),
            "without the whole-cap experts": without("linear", "kernel"),
            "without the local expert": without("local"),
            "without out-of-fold competence": robust(out_of_fold=False),
            "without smoothing": robust(smoothing=1),
            "without trust": robust(trust=False),
            "without the drill": robust(drill=False),
            "without covariance features": robust("wavelet"),
            "paper": context.method("paper"),
        }
        rows = []
        for seed in context.seeds(self.seeds):
            noise = Corruption("noise", self.share, seed=seed)
            faults = [None, noise, replace(noise, training=True)]
            for name, recipe in variants.items():
                title, recipe = f"{name}, seed {seed}", replace(recipe, seed=seed)
                clean, failed, dirty = context.run(title, recipe, corruptions=faults, reuse=True)
                scores = [clean[context.score], failed[context.score], clean["calibration error"]]
                rows.append([name, *scores, dirty[context.score]])
            context.forget_votes()
        columns = ["model", "clean", f"{self.share:.0%} failed", "calibration error"]
        columns.append("failed in training too")
        table = (
            pd.DataFrame(rows, columns=columns).groupby("model", sort=False, as_index=False).mean()
        )
        about = (
            f"The mean {context.score} of {self.seeds} seeds. The calibration error is that on "
            "clean data. Without dynamic choice every group votes, by its share of trusted "
            "channels."
        )
        return [Section("The model's parts", [about], table, columns, name="results")]

"""What selectors are measured against: chance below, the oracle above, and the swarm's front."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from torch import Tensor

from dci_torch.decoding.decoder import Decoder
from dci_torch.decoding.recipe import Recipe
from dci_torch.decoding.scores import BALANCED
from dci_torch.ensemble.examples import Examples
from dci_torch.ensemble.pools import Grouping, GroupPools, ballots
from dci_torch.experiments.context import Context, Outcome
from dci_torch.experiments.statistics import holm
from dci_torch.selectors import make_selector
from dci_torch.studies.splits import trainable

SIGNIFICANCE = 0.05
_FURTHER_SCORES = (BALANCED, "AUC", "calibration error")


def mean_of_draws(draws: Sequence[Outcome]) -> Outcome:
    """One outcome for several random draws, any one of which may be lucky."""
    table = pd.DataFrame(draws).filter(["accuracy", "sd", "seconds", *_FURTHER_SCORES])
    subjects = pd.DataFrame([own["subjects"] for own in draws]).mean().to_dict()
    return draws[0] | table.mean().to_dict() | {"subjects": subjects}


def significant_gains(gains: Sequence[float], p_values: Sequence[float]) -> list[str]:
    """Whether each method beats a rival, from its mean gain and its uncorrected p-value."""

    def verdict(gain: float, p: float, corrected: float) -> str:
        if math.isnan(p):
            return "–"
        if gain <= 0 or p >= SIGNIFICANCE:
            return "no"
        return "yes" if corrected < SIGNIFICANCE else "perhaps"

    return list(map(verdict, gains, p_values, holm(p_values)))


def oracle(context: Context, recipe: Recipe) -> Outcome:
    """The share of test windows on which any group of `recipe` votes for the true class."""
    study, front = context.runner.study, recipe.front_end(context.runner.study)
    features = context.runner.data(front).described["features"]
    decoder = Decoder(front, study.channels, study.sfreq, recipe.per_subject, recipe.recentre)
    heads, parts = recipe.make_model(front).get_params()["heads"], []
    rows = Grouping.check(front.groups, features, front.feature.grouped).rows
    for fold, (train, test) in enumerate(context.split(study.windows)):
        for tested in decoder.batches(study.windows.iloc[test]):
            seen = study.windows.iloc[train]
            seen = seen[seen["subject"].isin(tested["subject"])] if recipe.per_subject else seen
            x, new = (_inputs(features, own, recipe.recentre) for own in (seen, tested))
            examples = Examples.check(x, seen["label"].to_numpy(str))
            pools = GroupPools(heads).fit(examples, rows, False, recipe.seed)
            _, votes, valid = pools(new)
            said = ballots(votes, pools.weights, len(examples.classes)).argmax(-1).numpy()
            right = (examples.classes[said] == tested[["label"]].to_numpy(str)) & valid.numpy()
            parts.append(tested.assign(fold=fold, right=right.any(1)))
    table = pd.concat(parts)
    scored = table[table["label"].isin(study.classes)]
    by_fold, by_class = (scored.groupby(key)["right"].mean() for key in ("fold", "label"))
    found = {"accuracy": by_fold.mean(), "sd": by_fold.std(ddof=0), BALANCED: by_class.mean()}
    return found | {"channels": len(front.groups[0])}


def _inputs(features: Tensor, windows: pd.DataFrame, recentre: bool) -> Tensor:
    """The rows of features: (n_windows, n_rows, n_features) for heads that belong to no model."""
    own = features[windows.index.tolist()]
    for rows in windows.groupby("subject").indices.values() if recentre else ():
        own[rows] -= own[rows].nanmean(0)
    return own


def swarm_front(context: Context, recipe: Recipe) -> list[Outcome]:
    """The front that the swarm of `recipe` finds in all labelled windows."""
    study, front = context.runner.study, recipe.front_end(context.runner.study)
    rows = np.flatnonzero(trainable(study.windows))
    swarm = make_selector(recipe.make_model(front).get_params()["selector"], 1, recipe.seed).fit(
        context.runner.data(front).described["features"][rows],
        study.windows["label"].to_numpy(str)[rows],
        context.split.inner_units(study.windows, rows),
    )
    return [
        {
            "channels used": len(subset),
            "accuracy": accuracy,
            "channels": " ".join(study.channels[index] for index in subset),
        }
        for subset, accuracy in swarm.front_
    ]

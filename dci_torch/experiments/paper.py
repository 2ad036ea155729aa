"""The whole study of Al-Ani, Koprinska and Naik (2017), on any data set."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from dci_torch.decoding.recipe import Recipe
from dci_torch.decoding.result import Result
from dci_torch.errors import InputError, check_count, check_list
from dci_torch.experiments.context import Context, Outcome
from dci_torch.neighbours import METRICS
from dci_torch.report.figures import plot_curves
from dci_torch.report.page import Section
from dci_torch.report.scalp import plot_channel_shares
from dci_torch.studies.study import Study

_FEATURES = ("rhythms", "wavelet")
_GROUPS = {"grid": "neighbours", "mirrored": "mirrored neighbours", "single": "single channels"}
_ALERTNESS = ["engaged", "drowsy", "sleep", "calm"]
_KEYS = ["classes", "features"]


@dataclass(frozen=True)
class PaperStudy:
    """`histories` are those of Fig. 3, and `sizes` the static subsets of Figs. 6 and 7."""

    histories: Sequence[int] = tuple(range(1, 21))
    sizes: Sequence[int] = (1, 2, 4, 6, 10, 16, 24, 40, 64)
    more_folds: int = 10

    def __post_init__(self) -> None:
        check_list("experiment.histories", self.histories, check_count)
        check_list("experiment.sizes", self.sizes, check_count)
        check_count("experiment.more_folds", self.more_folds, 2)

    def __call__(self, context: Context) -> list[Section]:
        order = _class_order(context.runner.study)
        scenarios = [order[:count] for count in sorted({2, min(3, len(order)), len(order)})]
        rows: list[Outcome] = []
        for scenario in scenarios:
            for features in _FEATURES:
                rows += self._measure(context, scenario, features, last=scenario is scenarios[-1])
                context.forget_votes()
        table = pd.DataFrame(rows)
        table["score"] = table[context.score]
        names = "; ".join(
            f"{len(scenario)} classes: {', '.join(scenario)}" for scenario in scenarios
        )
        whole = table[(table["part"] == "groups") & (table["value"] == "neighbours")]
        return [
            _table_one(table, context.score_columns, names),
            _history(table, context.score),
            _wide(table, "distance", "Distances (Fig. 5)", "With rhythms, as in the paper."),
            _wide(table, "folds", "More folds", "With all classes, if the data suffice."),
            _static(table, whole, context.score),
            _energy(whole),
            _selections(whole.tail(len(_FEATURES)), context),
        ]

    def _measure(
        self, context: Context, classes: list[str], features: str, last: bool
    ) -> list[Outcome]:
        rows = []

        def run(part: str, value: object, recipe: Recipe, **options: Any) -> None:
            title = f"{len(classes)} classes, {features}: {part} {value}"
            (found,) = context.run(title, recipe, classes=classes, **options)
            scenario = {"classes": f"{len(classes)} classes", "features": features}
            rows.append(found | scenario | {"part": part, "value": value})

        paper = partial(context.method, "paper", features)
        for rule, name in _GROUPS.items():
            own = rule == "grid"
            run(
                "groups",
                name,
                paper(rule),
                reuse=own,
                extra=partial(_choices, context, paper(rule)),
            )
        base = rows[0]
        for history in self.histories:
            run("history", history, paper("grid", history=history), reuse=True)
        if features == "rhythms":
            rows.append(base | {"part": "distance", "value": METRICS[0]})
            for metric in METRICS[1:]:
                search = {"name": "auto", "metric": metric}
                run("distance", metric, paper("grid", neighbours=search), reuse=True)
        if last:
            rows.append(base | {"part": "folds", "value": f"{context.split.folds} folds"})
            more = replace(context.split, folds=self.more_folds)
            with suppress(InputError):
                run("folds", f"{more.folds} folds", paper("grid"), split=more)
        for size in sorted({min(size, len(context.runner.study.channels)) for size in self.sizes}):
            static = context.method("static", features, "grid", selector="de", n_channels=size)
            run("static", size, static, reuse=True)
        return rows


def _class_order(study: Study) -> list[str]:
    """As the paper adds its classes; other data add theirs from the commonest down."""
    alertness = set(study.classes) <= set(_ALERTNESS)
    order = _ALERTNESS if alertness else study.windows["label"].value_counts().index
    return [name for name in order if name in study.classes]


def _choices(context: Context, recipe: Recipe, result: Result) -> Outcome:
    """How quiet the chosen channels were, and how often each led the chosen group."""
    energy = context.runner.data(recipe.front_end(context.runner.study)).described["energy"].numpy()
    table = result.scored[result.scored["best"] != ""]
    quiet = (energy < energy.mean(axis=1, keepdims=True))[table.index]
    best = [result.channels.index(name) for name in table["best"]]
    counts = pd.crosstab(table["best"], table["label"]).reindex(result.channels, fill_value=0)
    return {
        "chosen channel": float(quiet[np.arange(len(best)), best].mean()),
        "random channel": float(quiet.mean()),
        "counts": counts.to_dict("list"),
        "shares": result.chosen_by_class().to_dict("index"),
    }


def _table_one(table: pd.DataFrame, scores: list[str], classes: str) -> Section:
    about = f"sd is the accuracy's standard deviation over folds. {classes}."
    own = table[table["part"] == "groups"].rename(columns={"value": "groups"})
    title = "Features and groups (Table 1, Fig. 4)"
    return Section(
        title,
        [about],
        own[[*_KEYS, "groups", *scores, "sd"]],
        [*scores, "sd"],
        name="results",
    )


def _wide(table: pd.DataFrame, part: str, title: str, about: str, **more: Any) -> Section:
    wide = table[table["part"] == part].pivot_table("score", _KEYS, "value", sort=False)
    wide = wide.rename(columns=str).rename_axis(columns=None)
    return Section(title, [about], wide.reset_index(), list(wide), name=part, **more)


def _history(table: pd.DataFrame, score: str) -> Section:
    own = table[table["part"] == "history"]
    figure = plot_curves(
        own.assign(history=own["value"].astype(int)), "history", score, "features", "classes"
    )
    about = f"The {score} by the number of windows in the local accuracy, the current one included."
    return _wide(table, "history", "History (Fig. 3)", about, figures={"history": figure})


def _static(table: pd.DataFrame, dci: pd.DataFrame, score: str) -> Section:
    static = table[table["part"] == "static"]
    ends = [
        dci.assign(value=size, method="DCI")
        for size in (static["value"].min(), static["value"].max())
    ]
    both = pd.concat([static.assign(method="static DE"), *ends])
    both = both.assign(
        groups=both["value"].astype(int), method=both["method"] + ", " + both["features"]
    )
    figure = plot_curves(both, "groups", score, "method", "classes", log_x=True)
    about = f"The {score} by the number of groups that differential evolution chose; votes fuse."
    with_dci = pd.concat([static, dci.assign(part="static", value="DCI")])
    return _wide(
        with_dci,
        "static",
        "Static subsets against DCI (Figs. 6, 7)",
        about,
        figures={"static": figure},
    )


def _energy(dci: pd.DataFrame) -> Section:
    about = (
        "The share of windows whose chosen channel has less energy than the mean of all channels; "
        "the paper reports 91%. A few loud channels lift the mean, so a random channel is below it "
        "most of the time too: only the gap between the columns shows that noise is avoided."
    )
    columns = ["chosen channel", "random channel"]
    return Section(
        "Quiet channels (§4.3)", [about], dci[[*_KEYS, *columns]], columns, name="energy"
    )


def _selections(dci: pd.DataFrame, context: Context) -> Section:
    study, counts, figures = context.runner.study, dict[str, list[int]](), {}
    for row in dci.to_dict("records"):
        counts |= {f"{row['features']}: {label}": own for label, own in row["counts"].items()}
        shares = pd.DataFrame.from_dict(row["shares"], orient="index")
        figures[f"selections-{row['features']}"] = plot_channel_shares(shares, study.positions)
    about = (
        "The maps show all channels of the chosen groups: first with rhythms, then with wavelets."
    )
    table = pd.DataFrame({"channel": study.channels, **counts})
    folded = [
        Section("How often each channel led the chosen group", table=table, name="selections")
    ]
    return Section(
        "Chosen channels (Tables 2, 3; Figs. 9, 10)", [about], figures=figures, folded=folded
    )

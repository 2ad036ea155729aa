"""`experiment=selectors` and its baselines, on small simulated studies."""

from dataclasses import replace

import mne
import numpy as np
import pandas as pd
import pytest

from dci_torch import Recipe, Recording
from dci_torch.experiments.baselines import mean_of_draws, oracle, significant_gains
from dci_torch.experiments.context import Context
from dci_torch.experiments.selectors import Selectors
from dci_torch.model_selection.runner import Runner
from dci_torch.studies.splits import Split
from dci_torch.studies.study import Study
from tests.simulated import FILE_CAP, raw, write_study


def rhythms(n_subjects, planted, amplitude=1.0):
    """Noise. With closed eyes, each `planted` channel gains a rhythm of its frequency."""
    found = []
    for seed in range(2 * n_subjects):
        state, noise = ("open", "closed")[seed % 2], raw(seed=seed)
        data = noise.get_data()
        for name, hertz in planted.items() if state == "closed" else ():
            data[FILE_CAP.index(name)] += 1e-5 * amplitude * np.sin(2 * np.pi * hertz * noise.times)
        signal = mne.io.RawArray(data, noise.info, verbose=0)
        found.append(Recording.from_mne(signal, str(seed), f"s{seed // 2}", state))
    return found


def make_context(recordings, recipe, folder):
    return Context(Runner(Study.align(recordings, recipe.windows)), recipe, Split(folds=2), folder)


def test_it_resumes_after_an_interruption(cli, tmp_path, monkeypatch):
    arguments = [
        *("experiment=selectors", "experiment.methods=[fisher,csp_l1,dag,screening_twin,de]"),
        *("experiment.sizes=[2]", "experiment.thresholds=[0.5]", "experiment.draws=2"),
        *("data=files", f"data.root={write_study(tmp_path / 'study', 2)}", "split.folds=2"),
        *("model=dag", "model.steps=40", "experiment.without=[de]", "out=a"),
    ]
    original, done = Runner.cross_validate, []

    def counted(*arguments):
        done.append(None)
        if len(done) == 4:
            raise KeyboardInterrupt
        return original(*arguments)

    monkeypatch.setattr(Runner, "cross_validate", counted)
    cli("train", *arguments, fails=True)
    cli("train", *arguments)
    table = pd.read_csv(tmp_path / "a/results.csv").set_index("method")
    assert len(done) == 6 + 2 + 3 + 1  # methods, draws, curves, and the interrupted one again
    assert table.loc["fisher", "channels"] == 8 and table.loc["paper", "channels"] == 4
    assert {"seconds", "stability", "p against robust"} <= set(table)


def test_it_tells_which_methods_beat_random_and_shows_the_front(tmp_path):
    recipe = Recipe({"name": "static", "heads": ["lda"]}, "rhythms")
    context = make_context(rhythms(7, {"C3": 8}), recipe, tmp_path)
    methods = ["pareto_swarm", "fisher_tdp", "oracle"]
    study = Selectors(methods, 1, sizes=[], thresholds=[], band=[30, 60], draws=3, share_votes=True)
    comparison, front = study(context)
    table = comparison.table.set_index("method")
    assert table.loc["pareto_swarm", "beats random"] == "perhaps"  # so few subjects
    assert table.loc["pareto_swarm", "gain over random"] > 0.25
    assert table.loc["fisher_tdp", "beats random"] == "no"  # its band misses the rhythm
    assert table.loc["oracle", "accuracy"] == 1
    assert front.table[["accuracy", "channels"]].to_numpy().tolist() == [[1, "C3"]]


@pytest.mark.parametrize("per_subject", [False, True])
def test_the_oracle_is_right_where_any_group_is(per_subject, tmp_path):
    groups = {"name": "custom", "members": [["C3"], ["C4"]]}
    recipe = Recipe({"name": "static", "heads": ["lda"]}, "rhythms", per_subject=per_subject)
    context, right = make_context(rhythms(2, {"C3": 10, "C4": 10}, 0.2), recipe, tmp_path), []
    for name in ("C3", "C4"):
        alone = {**recipe.model, "selector": {"name": "manual", "channels": [name]}}
        (result,) = context.runner.cross_validate(replace(recipe, model=alone), context.split)
        right.append(result.scored["right"])
    either = (right[0] | right[1]).groupby(result.scored["fold"]).mean().mean()
    both = replace(recipe, model={"name": "paper", "heads": ["lda"]}, groups=groups)
    assert right[0].mean() < either < 1
    assert oracle(context, both)["accuracy"] == pytest.approx(either)


def test_verdicts_need_a_gain_that_survives_the_correction():
    found = significant_gains([0.1, 0.1, 0.1, -0.1, np.nan], [0.001, 0.04, 0.3, 0.001, np.nan])
    assert found == ["yes", "perhaps", "no", "no", "–"]


def test_random_is_the_mean_of_its_draws():
    draws = [{"accuracy": a, "sd": 0, "seconds": 1, "subjects": {"s": a}} for a in (0.25, 0.75)]
    assert mean_of_draws(draws) == {"accuracy": 0.5, "sd": 0, "seconds": 1, "subjects": {"s": 0.5}}


def test_each_band_reaches_its_selector_through_one_runner():
    recordings = rhythms(1, {"C3": 10, "O2": 50})
    runner = Runner(Study.align(recordings, Recipe().windows))
    for band, channel in [([8, 30], "C3"), ([40, 60], "O2")]:
        selector = {"name": "hybrid", "filter": {"name": "riemann", "band": band}, "shortlist": 1}
        model = {"name": "static", "selector": selector, "n_channels": 1, "heads": ["lda"]}
        decoder = runner.fit(Recipe(model, "rhythms"), Split())
        assert decoder.front.channels == (channel,)

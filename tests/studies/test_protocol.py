"""Groups, windows, splits, simulated data, and what training may see."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from dci_torch import InputError, Recipe, Split, cross_validate, make_groups
from dci_torch.data.channels import NEUROSCAN_64
from dci_torch.data.simulation.alertness import STATES, Simulation, planted_region
from dci_torch.data.simulation.corruption import ARTEFACTS, Corruption
from dci_torch.data.source import Span
from dci_torch.model_selection.runner import Runner
from dci_torch.selectors import SELECTORS
from dci_torch.studies.study import Study
from dci_torch.studies.windows import Windowing, cut_windows, runs_within
from tests.simulated import recordings


def group_of(name, channels=NEUROSCAN_64, **options):
    return [channels[i] for i in make_groups(channels, **options)[channels.index(name)]]


def test_groups_follow_the_paper():
    assert group_of("C4") == ["C4", "C6", "CP4", "CP6"]
    assert set(group_of("C4", rule="mirrored")) == {"C4", "FC4", "FC2", "C2"}
    assert group_of("C4", rule="single") == ["C4"]
    assert set(group_of("Cz", rule="nearest", size=5)) == {"Cz", "C1", "C2", "FCz", "CPz"}
    assert make_groups(["C3", "Cz", "O1"], "custom", members=[["o1", "CZ"]]).tolist() == [[2, 1]]


@pytest.mark.parametrize("seed", range(12))
def test_any_cap_gets_groups_of_distinct_channels(seed):
    rng = np.random.default_rng(seed)
    known = rng.choice(NEUROSCAN_64, rng.integers(1, 64), replace=False).tolist()
    names = [known, [*known, "X1"], [f"E{i}" for i in range(rng.integers(1, 257))]][seed % 3]
    groups = make_groups(names, ["grid", "mirrored", "nearest", "grid"][seed % 4])
    assert groups[:, 0].tolist() == list(range(len(names)))
    assert {len(set(group)) for group in groups} == {min(4, len(names))}


def test_a_change_of_state_unlabels_windows_without_restarting_history():
    own = replace(recordings(1)[0], labels=(Span(0, 11, "a"), Span(11, 25, "b")))
    windows = cut_windows([own], Windowing())
    assert "".join(label or "." for label in windows["label"]) == "aaaa..bbbbb......."
    assert not runs_within(windows).any()
    broken = cut_windows([replace(own, gaps=(Span(20, 21),))], Windowing())
    assert broken["start"].tolist() == [*range(0, 15, 2), *range(21, 36, 2)]
    assert runs_within(broken).tolist() == [0] * 8 + [1] * 8


def test_spans_annotated_as_bad_are_tested_and_not_trained_on():
    windows = cut_windows([replace(r, bad=(Span(10, 11),)) for r in recordings(1)], Windowing())
    train, test = (windows["start"][np.concatenate(p)] for p in zip(*Split()(windows), strict=True))
    assert set(test) - set(train) == {6, 8, 10}


@pytest.mark.parametrize("name", ["epochs", "blocks", "subjects"])
@pytest.mark.parametrize("seed", range(3))
def test_splits_test_each_window_once_and_share_no_sample(name, seed):
    step = np.random.default_rng(seed).uniform(0.7, 3)
    windows = cut_windows(Simulation(4, 3, seed=seed).recordings(), Windowing(5, step))
    folds = list(Split(name, 4, seed)(windows))
    assert sorted(np.concatenate([test for _, test in folds])) == list(range(len(windows)))
    for train, test in folds:
        pairs = pd.merge(windows.iloc[train], windows.iloc[test], on="subject")
        assert not ((pairs.start_x < pairs.stop_y) & (pairs.start_y < pairs.stop_x)).any()
        assert pairs.empty == (name == "subjects")
        assert (windows["label"].iloc[train] != "").all()


def test_blocks_rotate_with_the_recording():
    windows = cut_windows(recordings(2), Windowing())
    _, test = list(Split("blocks")(windows))[1]
    assert windows.iloc[test].groupby("source")["start"].min().tolist() == [10, 18, 28, 0]


@pytest.mark.parametrize("name", [*sorted(set(SELECTORS) - {"manual"}), "robust", "dag"])
def test_changing_test_labels_changes_no_choice(name):
    selector = {"name": name} | (
        {"iterations": 10} if name in ("de", "genetic", "particle_swarm") else {}
    )
    model = {"name": "static", "selector": selector, "n_channels": 2} if name in SELECTORS else name
    model = {"name": "dag", "steps": 20} if name == "dag" else model
    honest = recordings(2, seconds=25)
    swapped = [replace(r, labels=honest[1 - i].labels) for i, r in enumerate(honest[:2])]
    first, second = (
        cross_validate(own, Recipe(model), Split("subjects", 2)).table.query("subject == 's0'")
        for own in (honest, swapped + honest[2:])
    )
    assert (first["label"] != second["label"]).all()
    pd.testing.assert_frame_equal(first.drop(columns="label"), second.drop(columns="label"))


def test_each_subject_can_have_a_model():
    own = recordings(2)
    own[2:] = [replace(r, labels=own[1 - i].labels) for i, r in enumerate(own[2:])]
    assert cross_validate(own, Recipe("paper", per_subject=True)).accuracy > 0.95
    assert cross_validate(own, Recipe("paper")).accuracy < 0.8
    with pytest.raises(InputError, match="per_subject"):
        cross_validate(own, Recipe(per_subject=True), Split("subjects", 2))


def test_recentring_removes_a_subjects_gain():
    own = recordings(2)
    own[2:] = [replace(r, read=lambda a, b, r=r: 20 * r.read(a, b)) for r in own[2:]]
    plain, centred = (
        cross_validate(own, Recipe("paper", recentre=flag), Split("subjects", 2)).accuracy
        for flag in (False, True)
    )
    assert plain < 0.75 and centred > 0.95


@pytest.mark.parametrize("kind", [*ARTEFACTS, "flat", "faint"])
@pytest.mark.parametrize("duration", [None, 6.0])
def test_failures_hit_their_share_of_channels_at_known_times(kind, duration):
    clean = recordings(1)[0]
    failed = Corruption(kind, 0.25, duration=duration)(clean)
    samples, times = failed.read(0, clean.n_times), np.arange(clean.n_times) / clean.sfreq
    changed, allowed = samples != clean.read(0, clean.n_times), np.zeros(samples.shape, bool)
    for fault in failed.faults:
        row = clean.channels.index(fault.channels[0])
        allowed[row] |= (fault.start - 0.01 <= times) & (times < fault.stop + 0.01)
    assert changed.any(1).sum() == 3 and not (changed & ~allowed).any()
    assert allowed[changed.any(1)].all() == (duration is None)
    assert (failed.read(1000, 1500) == samples[:, 1000:1500]).all()


def test_white_noise_is_five_times_the_channel():
    clean = recordings(1)[0]
    before, after = (r.read(0, clean.n_times) for r in (clean, Corruption(share=1)(clean)))
    np.testing.assert_allclose((after - before).std(1) / before.std(1), 5, rtol=0.04)


def test_the_simulated_study_is_hard_and_its_regions_are_found():
    study, recipe = Study.align(Simulation().recordings(), Windowing()), Recipe("paper")
    shares = study.windows["label"][lambda label: label != ""].value_counts(normalize=True)
    assert shares[list(STATES)].tolist() == pytest.approx([0.382, 0.207, 0.359, 0.052], abs=0.015)
    runner = Runner(study)
    one = Recipe({"name": "static", "selector": "random", "n_channels": 1}, groups="grid")
    assert 0.65 < runner.cross_validate(one, Split())[0].accuracy < 0.82
    chosen = runner.cross_validate(recipe, Split())[0].chosen_by_class()
    for state in STATES:
        assert chosen.loc[state, planted_region(state)].mean() > 1.3 * chosen.loc[state].mean()

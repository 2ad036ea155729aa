"""What the figures show, read back from their pixels and lines."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgb

from dci_torch import InputError, Windowing, report
from dci_torch.data.source import Span
from dci_torch.decoding.electrodes import Electrodes
from dci_torch.reasons import Reason
from dci_torch.report.heads import leaders
from dci_torch.report.responses import mean_responses
from dci_torch.report.style import ALARM, SHADES, colours
from dci_torch.studies.study import Study
from tests.decisions import CAP, monitored, result_of
from tests.simulated import SFREQ, background, recording


def texts(figure):
    return [text.get_text() for text in figure.texts]


def heads(figure):
    """The (n_channels, 3) fills of each head."""
    found = []
    for discs in (artist for artist in figure.artists if isinstance(artist, LineCollection)):
        each = zip(discs.get_paths(), discs.get_color(), strict=True)
        dots = sorted((y, *hue[:3]) for path, hue in each for _, y in path.vertices[::3])
        found += [np.array(dots)[:, 1:]] * (len(dots) == len(CAP))  # from front to back
    return found


def with_dead_cz(result, rows=slice(None)):
    distrusted = result.distrusted.copy()
    distrusted[rows, CAP.index("Cz")] = True
    return replace(result, distrusted=distrusted)


def spells(marked):
    return (np.diff(marked.astype(int), prepend=0) == 1).sum()


def test_eight_hours_lose_neither_a_brief_event_nor_a_brief_failure():
    events = [(3000 * n, 3000 * n + 4) for n in range(1, 8)]
    result = with_dead_cz(monitored(8 * 3600, events, events[:5]), [500, 20000])
    figure = report.plot_timeline(result, "night")
    true, predicted, heat = (image.get_array() / 255 for image in figure.axes[0].images)
    dark = to_rgb(colours(result.classes, "seizure")["seizure"])
    assert [spells(np.isclose(s[0], dark).all(-1)) for s in (true, predicted)] == [7, 5]
    assert spells(np.isclose(heat[CAP.index("P4")], SHADES(1.0)[:3], atol=0.01).all(-1)) == 5
    assert spells(heat[CAP.index("Cz"), :, 0] > heat[CAP.index("Cz"), :, 2]) == 2
    assert figure.axes[0].get_xlabel() == "Time (h)"
    assert [own.sum(1).argmin() for own in heads(figure)] == [CAP.index("F3"), CAP.index("P4")]
    assert {"true", "predicted", "seizure", "background", *CAP} < set(texts(figure))


def test_crowded_trials_are_drawn_in_their_true_shares():
    rng = np.random.default_rng(0)
    result = result_of(rng.choice(["a", "b"], 3000, p=[0.85, 0.15]), rng.random(3000) < 0.3)
    dark = np.rint(255 * np.array(to_rgb(colours("ab", "b")["b"])))
    strips = report.plot_timeline(result, "s").axes[0].images[:2]
    shares = [(strip.get_array()[0] == dark).all(-1).mean() for strip in strips]
    assert shares == pytest.approx([0.15, 0.3], abs=0.06)


def test_a_timeline_leaves_a_gap_empty():
    result = monitored(100, [], []).only(np.r_[:50, 75:100])
    predicted = report.plot_timeline(result, "night").axes[0].images[1].get_array()
    assert (predicted[0] == 255).all(-1).mean() == pytest.approx(0.25, abs=0.01)


def test_a_dead_electrode_does_not_look_unimportant():
    figure = report.plot_relevance(with_dead_cz(monitored(100, [(50, 70)], [(50, 70)])))
    for fills in heads(figure):
        assert tuple(fills[CAP.index("Cz")]) == to_rgb(ALARM) != tuple(fills[CAP.index("O1")])
    assert "bad electrode" in texts(figure)


def test_each_predicted_event_gets_its_own_head():
    result = monitored(4000, [(50, 70)], [(50, 70), (3700, 3710)])
    result.relevance_values[3700:3710] = [0, 0, 0, 1]
    figure = report.plot_events(result)
    assert [CAP[own.sum(1).argmin()] for own in heads(figure)] == ["P4", "O1"]
    assert {"0:00:50", "1:01:40 (false)"} < set(texts(figure))
    with pytest.raises(InputError, match="no predicted event"):
        report.plot_events(monitored(100, [(50, 70)], []))


@pytest.mark.parametrize(("n_recordings", "times_named"), [(3, 1), (30, 2)])
def test_each_reason_has_a_legend_and_a_tall_map_names_on_top(n_recordings, times_named):
    reasons = np.resize(list(Reason), (n_recordings, len(CAP)))
    electrodes = Electrodes.of(pd.Series(range(n_recordings)).astype(str), reasons, CAP, {})
    figure = report.plot_electrodes(electrodes)
    assert {reason.words for reason in Reason if reason} < set(texts(figure))
    assert len(np.unique(figure.axes[0].images[0].get_array().reshape(-1, 3), axis=0)) == len(
        Reason
    )
    assert texts(figure).count("Cz") == times_named


def test_people_have_their_own_confusion_matrix_and_roc():
    result = result_of("aaaabbb", [0.6, 0.6, 0.1, 0.7, 0.9, 0.8, 0.6], "pppqrrs")
    shares = report.plot_confusion(result, people=True).axes[0].images[0].get_array()
    assert shares.tolist() == [[0.5, 0.5], [0, 1]]
    curve = report.plot_roc(result).axes[0].lines[-1]
    assert np.trapezoid(curve.get_ydata(), curve.get_xdata()) == 3 / 4


def test_the_reliability_plot_shows_accuracy_against_confidence():
    result = result_of("abbbbb", [0.65, 0.65, 1, 1, 1, np.nan])
    curve, counts = report.plot_reliability(result).axes
    assert curve.lines[-1].get_xydata().tolist() == [[0.65, 0.5], [1, 1]]
    assert [bar.get_height() for bar in counts.patches] == [2, 3]


def test_a_curve_shows_its_intervals():
    table = pd.DataFrame({"n": [1, 2], "y": [0.6, 0.8], "a": [0.5, 0.7], "b": [0.7, 1], "by": "x"})
    (bars,) = report.plot_curves(table, "n", "y", "by", interval=("a", "b")).axes[0].collections
    assert [bar[:, 1].tolist() for bar in bars.get_segments()] == [[0.5, 0.7], [0.7, 1]]


def test_mean_responses_equal_a_plain_average_and_lead_with_the_responding_channel():
    labels, size = np.array(list("aaab" * 30)), round(SFREQ)
    eeg = background(np.random.default_rng(0), len(labels) * size, CAP)
    trials = eeg.reshape(len(CAP), len(labels), size)
    trials[CAP.index("P4"), labels == "b", 30:40] += 40
    spans = tuple(Span(n, n + 1, label) for n, label in enumerate(labels))
    study = Study.align(
        [replace(recording(eeg, channels=CAP), labels=spans)], Windowing(1, 1, True)
    )
    table, marks = study.windows.assign(predicted="a"), np.zeros((len(labels), len(CAP)), bool)
    result = replace(result_of("ab", [0, 1]), table=table, channels=CAP, distrusted=marks)
    marks[3, 0] = True
    _, means, _ = mean_responses(result, study)
    targets = (trials - trials.mean(-1, keepdims=True))[:, labels == "b"]
    np.testing.assert_allclose(means[1, 1:], targets[1:].mean(1), atol=1e-3)
    np.testing.assert_allclose(means[1, 0], targets[0, 1:].mean(0), atol=1e-3)
    assert next(name for name in texts(report.plot_responses(result, study)) if name in CAP) == "P4"


def test_channels_that_tie_with_the_rest_do_not_lead():
    values = pd.Series([0.8, 0.9, 0.8, 0.8, 0.1], list("ABCDE"))
    assert leaders(values, 1) == ["B"] and leaders(values.drop("D"), 1) == ["B", "A", "C"]

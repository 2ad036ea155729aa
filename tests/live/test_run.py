"""`evaluate.py data=lsl`, with scripted streams in place of the network."""

import json
import sys
from collections import deque
from dataclasses import replace
from types import SimpleNamespace

import mne
import numpy as np
import pandas as pd
import pytest

from dci_torch import InputError, Recipe, Recording, Stream, Windowing, fit
from dci_torch.live.header import Header
from tests.simulated import FILE_CAP, FILE_SFREQ, raw, recordings
from tests.test_stream import failing

NAMES = [f"EEG {name.upper()}-Ref" for name in FILE_CAP]
SECOND = round(FILE_SFREQ)


class Scripted:
    """An inlet. Each pull gives the next (values, stamps), or nothing for None, or raises."""

    def __init__(self, header, script, backlog=0.0):
        self.header, self.script, self.backlog, self.lost = header, deque(script), backlog, False

    def pull(self, wait):
        step = self.script.popleft() if self.script else None
        if isinstance(step, BaseException):
            raise step
        return step or (np.empty((len(self.header.names), 0)), np.empty(0))

    def reconnect(self):
        return False


def sent(samples, start=0, stop=None):
    """Chunks of the seconds from `start` to `stop`, in µV, beside a trigger channel."""
    values = np.vstack([1e6 * samples, np.zeros(samples.shape[1])])
    index = np.arange(start * SECOND, stop * SECOND if stop else samples.shape[1])
    return [(values[:, own], 1000 + own / FILE_SFREQ) for own in np.array_split(index, 37)]


def markers(*events):
    header = Header.of("cues", 0, 1, None, None, None)
    texts, times = zip(*events, strict=True)
    return Scripted(header, [(np.array([texts]), 1000 + np.array(times))])


@pytest.fixture(scope="module")
def decoder():
    return fit(recordings(2), Recipe(windows=Windowing(2, 2)))


@pytest.fixture
def live(cli, monkeypatch, tmp_path):
    def run(decoder, script, *options, cues=None, unit="microvolts", backlog=0.0, fails=False):
        kinds = ["EEG"] * len(NAMES) + ["stim"]
        header = Header.of("amp", FILE_SFREQ, len(kinds), [*NAMES, "T1"], kinds, [unit] * 13)

        def open_markers(*_):
            if cues is None:
                raise InputError("Saw no marker stream.")
            return cues

        lsl = SimpleNamespace(
            configure=lambda: None,
            open_eeg=lambda *_: Scripted(header, script, backlog),
            open_markers=open_markers,
        )
        monkeypatch.setitem(sys.modules, "dci_torch.live.lsl", lsl)
        # Drawing takes seconds, and is tested elsewhere.
        for name in ("run.write_page", "run.plot_overview", "electrodes.write_page"):
            monkeypatch.setattr(f"dci_torch.report.{name}", lambda *_, **__: None)
        if decoder:
            decoder.save(tmp_path / "model.ckpt")
            options = (*options, "checkpoint=model.ckpt")
        return cli("evaluate", "data=lsl", "out=out", *options, fails=fails)

    return run


def records(text):
    return [json.loads(line) for line in text.splitlines() if line.startswith("{")]


def assert_as_in_a_file(decoder, samples, annotations=None, **options):
    file = mne.io.RawArray(samples, raw().info, verbose=0).set_annotations(annotations)
    expected = decoder.predict(Recording.from_mne(file, "amp", **options))
    table = pd.read_csv("out/predictions.csv", keep_default_na=False)
    wanted = expected.table.reset_index(drop=True)
    pd.testing.assert_frame_equal(table, wanted, check_dtype=False, atol=1e-3)
    relevance = pd.read_csv("out/relevance.csv")[list(expected.channels)]
    np.testing.assert_allclose(relevance, expected.relevance, atol=2e-3)
    electrodes = pd.read_csv("out/electrodes.csv", keep_default_na=False)
    assert electrodes["reason"].tolist() == expected.electrodes.table["reason"].tolist()
    return table


def test_a_run_writes_what_a_file_gives(live, decoder, tmp_path):
    samples = failing()
    samples[-1] += 1e-3 * np.sin(2 * np.pi * 50 * np.arange(60 * SECOND) / FILE_SFREQ)
    text = live(decoder, sent(samples), "data.seconds=50", unit="-6")
    assert records(text)[0]["hum"] == ["O2"]
    table = assert_as_in_a_file(decoder, samples[:, : 50 * SECOND])
    assert [record["state"] for record in records(text)] == table["predicted"].tolist()
    assert records(text) == records((tmp_path / "out/decisions.jsonl").read_text())
    assert "EEG CZ-Ref\tbad" in (tmp_path / "out/bad_channels/amp.tsv").read_text()
    assert "lost" not in text


@pytest.mark.parametrize("filtered", [False, True])
def test_only_a_signal_unlike_trainings_brings_a_warning(live, decoder, filtered):
    signal = raw(seconds=22, seed=9)
    signal = signal.filter(None, 20, verbose="error") if filtered else signal
    text = live(decoder, sent(signal.get_data()), "data.seconds=22")
    assert ("Warning" in text) == ("unlike that of the training data" in text) == filtered


def test_a_stall_and_lost_samples_are_gaps(live, decoder):
    samples, stall = failing(), [None] * 250
    script = [*sent(samples, 0, 11), *stall, *sent(samples, 11, 28), *sent(samples, 31)]
    text = live(decoder, [*script, KeyboardInterrupt()], backlog=3.0, unit=None)
    assert_as_in_a_file(decoder, samples, mne.Annotations([11, 28], [0, 3], "BAD_ACQ_SKIP"))
    assert "11.0 s: the stream has stalled" in text and "31.0 s: a gap of 3.0 s" in text
    assert "2 gaps, 3.0 s in all" in text and text.count("3.0 s behind. If") == 1


def test_a_stream_that_stays_away_ends_the_run_at_its_time(live):
    text = live(None, sent(failing(), 0, 4), "data.seconds=6.1")
    assert len(records(text)) == 3 and "stalled at 4.0 s, and did not come back" in text


def test_a_flat_start_and_a_swing_from_rail_to_rail_end_nothing(live, decoder):
    samples = failing()
    samples[:, : 3 * SECOND] = 0
    samples[:, 20 * SECOND + 10] = 5
    text = live(decoder, sent(samples), "data.seconds=30")
    assert "Every channel is flat" in text and "swing by volts" in text
    assert 0 < records(text)[0]["start"] < 4 and records(text)[-1]["stop"] > 27


def test_a_loose_cap_at_the_start_does_not_change_the_unit(live, decoder):
    samples = failing()[:, : 8 * SECOND]
    samples[:, : 2 * SECOND] = np.random.default_rng(0).normal(0, 0.01, (len(NAMES), 2 * SECOND))
    text = live(decoder, sent(1e-6 * samples), "data.seconds=8", unit="0")
    assert "read as V, as it says" in text
    expected = Stream(decoder).push(samples)
    assert [own["reasons"] for own in records(text)] == [own.reasons for own in expected]
    assert records(text)[-1]["probabilities"] == pytest.approx(expected[-1].probabilities, abs=1e-3)


def test_decisions_survive_a_crash_and_the_next_run(live, decoder, tmp_path):
    live(decoder, [*sent(failing(), 0, 10), MemoryError()], fails=True)
    assert "already holds decisions.jsonl" in live(decoder, [], fails=True)
    assert "first whole window" in live(
        decoder, [*sent(failing(), 0, 1), KeyboardInterrupt()], "overwrite=true", fails=True
    )
    kept = records((tmp_path / "out/decisions.jsonl").read_text())
    assert [record["stop"] for record in kept] == [2, 4, 6, 8, 10]


def test_an_error_midway_comes_after_the_results(live, decoder):
    text = live(decoder, [*sent(failing(), 0, 10), InputError("other channels")], fails=True)
    assert "Error: other channels" in text and len(pd.read_csv("out/predictions.csv")) == 5


def test_trials_follow_the_markers(live, decoder):
    front = replace(decoder.front, windows=Windowing(2, 2, trials=True, start=-0.5))
    trials, samples, events = replace(decoder, front=front), failing(), {1: "open", 2: "closed"}
    cues = [("1", 0.25), ("1", 5.0), ("1", 5.25), ("press", 9.0), ("2", 33.5), ("2", 59.5)]
    options = ("data.seconds=60", "data.events={1:open,2:closed}")
    text = live(trials, sent(samples), *options, cues=markers(*cues))
    annotations = mne.Annotations([time for _, time in cues], 0, [code for code, _ in cues])
    table = assert_as_in_a_file(trials, samples, annotations, events=events)
    assert table["start"].tolist() == [4.5, 4.75, 33] and "lacks samples" in text
    assert "no event is known" not in text
    assert "needs a marker for each event" in live(trials, [], "overwrite=true", fails=True)


def test_markers_label_the_states(live, decoder, tmp_path):
    cues = markers(("open", -3.0), ("closed", 30.0))
    live(decoder, sent(failing()), "data.seconds=60", "data.markers=cues", cues=cues)
    assert pd.read_csv("out/predictions.csv")["label"].tolist() == ["open"] * 15 + ["closed"] * 15
    assert (tmp_path / "out/metrics.json").exists()


def test_without_a_model_the_electrodes_are_checked_each_second(live):
    samples = failing()[:, 30 * SECOND :]
    samples[0, 20 * SECOND :] = samples[1:3, 20 * SECOND :].mean(0) + samples[0, : 10 * SECOND]
    found = records(live(None, sent(samples), "data.seconds=30", "data.rename={EEG CZ-Ref:FCz}"))
    assert [record["stop"] for record in found] == list(range(2, 31))
    assert {record["reasons"]["FCz"] for record in found} == {"flat"}
    assert [r["start"] for r in found if r["reasons"].get("F3") == "noisy"][-10:] == [
        *range(10, 20)
    ]


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("corrupt=noise", "takes no corrupt"),
        ("data.seconds=-1", "data.seconds=-1"),
        ("data.subject=s1", "needs a model"),
        ("data.sfreq=250", "says 128 Hz"),
        ("data.channels=[T7]", "data.channels"),
        ("windows.step=0", "windows.step=0"),
        ("data.seconds=1.5", "before its first whole window"),
    ],
)
def test_bad_options_are_refused(live, option, message, tmp_path):
    assert message in live(None, sent(failing()), option, fails=True)
    assert not (tmp_path / "out").exists()

"""What `corrupt=` does to recordings, in the test and in training."""

import mne
import numpy as np
import pytest

from dci_torch import InputError, Recipe, Split, cross_validate
from dci_torch.data.channels import locate
from dci_torch.data.simulation.corruption import KINDS, Corruption
from dci_torch.model_selection import runner
from tests.simulated import recording, samples, study

CLEAN = recording(samples())


def failed(corruption):
    """The failed channels' indices, and all samples before and after."""
    broken = corruption(CLEAN)
    rows = [CLEAN.channels.index(fault.channels[0]) for fault in broken.faults]
    return rows, CLEAN.read(0, CLEAN.n_times), broken.read(0, CLEAN.n_times)


@pytest.fixture
def table(tmp_path):
    """O1 swings at 2 Hz from second 10 to 20. The other rows are too short or too mild."""
    times = np.arange(30 * 128) / 128
    eeg = 1e-5 * np.random.default_rng(0).standard_normal((2, len(times)))
    eeg[0] += 1e-3 * np.sin(2 * np.pi * np.where((times >= 10) & (times < 20), 2, 7) * times)
    raw = mne.io.RawArray(eeg, mne.create_info(["O1", "O2"], 128, "eeg"), verbose=0)
    raw.save(tmp_path / "a.fif", verbose="error")
    lines = ["path,channel,start,stop", "a.fif,O1,10,20", "a.fif,O1,0,3", "a.fif,O2,0,30"]
    (tmp_path / "poor.csv").write_text("\n".join(lines))
    return tmp_path / "poor.csv"


@pytest.mark.parametrize("kind", KINDS)
def test_only_the_failed_channels_change_and_any_piece_equals_the_whole(kind, table):
    corruption = Corruption(kind, table=str(table))
    rows, before, after = failed(corruption)
    assert set(np.flatnonzero((before != after).any(1))) == set(rows) and len(rows) in (3, 4)
    assert (corruption(CLEAN).read(950, 2100) == after[:, 950:2100]).all()


def test_faint_swapped_and_bridged_channels():
    rows, before, after = failed(Corruption("faint"))
    np.testing.assert_allclose(5 * after[rows], before[rows])
    (a, b, *_), before, after = failed(Corruption("swap"))
    assert (after[[a, b]] == before[[b, a]]).all()
    (a, b, *_), before, after = failed(Corruption("bridge"))
    assert np.corrcoef([after[a], after[b], before[a] + before[b]]).min() > 0.999
    distance = np.linalg.norm(locate(CLEAN.channels) - locate(CLEAN.channels)[a], axis=1)
    assert distance.argsort()[1] == b


def test_a_recorded_failure_keeps_its_size_and_frequency(table):
    rows, _, after = failed(Corruption("recorded", table=str(table)))
    np.testing.assert_allclose(after[rows].std(1), 1e-3 / 2**0.5, rtol=0.05)
    peaks = np.abs(np.fft.rfft(after[rows])).argmax(1) / CLEAN.duration
    np.testing.assert_allclose(peaks, 2, atol=0.1)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("path,start,stop\na.fif,0,9", "no column channel"),
        ("path,channel,start,stop\na.fif,Cz,0,9", "line 2: a.fif has no Cz"),
        ("path,channel,start,stop\na.fif,O1,soon,9", "line 2"),
        ("path,channel,start,stop\na.fif,O2,0,9", "no span lasts"),
        ("", "poor.csv"),
    ],
)
def test_a_bad_table_is_refused(content, message, table):
    table.write_text(content)
    with pytest.raises(InputError, match=message):
        Corruption("recorded", table=str(table))


@pytest.mark.parametrize("training", [False, True])
def test_training_fails_only_on_request_and_at_other_channels(training, monkeypatch):
    seen, original = [], runner.fit_model

    def watched(template, decoder, described, windows):
        seen.append(described["dead"][0].numpy())
        return original(template, decoder, described, windows)

    monkeypatch.setattr(runner, "fit_model", watched)
    corruption = Corruption("flat", training=training)
    result = cross_validate(study(1), Recipe("paper", "rhythms"), Split(folds=2), corruption)
    assert seen[0].sum() == 3 * training and result.distrusted[0].sum() == 3
    assert (seen[0] != result.distrusted[0]).any()

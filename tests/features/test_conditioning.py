import mne
import numpy as np
import pytest
import torch

from dci_torch import Recipe, Recording, Stream, fit
from dci_torch.features.conditioning import Preprocess, bridge_losses
from dci_torch.studies.study import Study
from dci_torch.studies.windows import Windowing
from tests.simulated import background, raw, recordings


@pytest.mark.parametrize("sfreq", [128, 500])
@pytest.mark.parametrize("seconds", [0.25, 0.8, 1, 5])
@pytest.mark.parametrize("mains", [50, 50.1])
def test_the_notch_leaves_no_hum_in_a_window_of_any_length(sfreq, seconds, mains):
    rng, times = np.random.default_rng(0), np.arange(round(seconds * sfreq)) / sfreq
    eeg = background(rng, len(times))
    harmonics = [hertz for hertz in (mains, 2 * mains) if hertz < sfreq / 2]
    hum = sum(300 * np.sin(2 * np.pi * (f * times + rng.random((len(eeg), 1)))) for f in harmonics)
    clean, hummed = (
        Preprocess(notch=50).filter(torch.tensor(own).float(), sfreq, len(times)).numpy()
        for own in (eeg, eeg + hum)
    )
    assert (hummed - clean).std() < 0.03 * eeg.std()
    assert (clean - eeg).std() < 0.4 * eeg.std()  # and the EEG stays


def test_brief_losses_are_bridged_as_numpy_interpolates():
    windows = np.random.default_rng(0).standard_normal((4, 3, 200)).astype(np.float32)
    lost = np.r_[0:3, 50, 90:100, 198:200]
    windows[0][:, lost] = windows[0, 0] = np.nan
    windows[1, :, 20:60] = windows[2, :, ::3] = windows[3, 0, 7] = np.nan  # too long, many, alone
    found = bridge_losses(torch.tensor(windows), 200).numpy()
    kept = np.delete(np.arange(200), lost)
    expected = [np.interp(np.arange(200), kept, own[kept]) for own in windows[0]]
    np.testing.assert_allclose(found[0], expected, atol=1e-5)
    np.testing.assert_array_equal(found[1:], windows[1:])


def test_lost_packets_are_counted_and_leave_a_file_and_a_stream_their_decisions():
    decoder = fit(recordings(2, seconds=20), Recipe({"name": "paper", "heads": ["lda"]}, "rhythms"))
    samples = raw("closed", 20, seed=9).get_data()
    samples[:, 256::64] = samples[:, -100:-65] = np.nan
    lossy = Recording.from_mne(mne.io.RawArray(samples, raw().info, verbose=0))
    table = decoder.predict(lossy).table
    assert set(table["predicted"]) == {"closed"} and set(table["distrusted"]) == {""}
    streamed = [decision.confidence for decision in Stream(decoder).push(samples)]
    np.testing.assert_allclose(streamed, table["confidence"], atol=1e-5)
    (note,) = Study.align([lossy], Windowing()).notes()
    assert "71 samples (2.8%)" in note and "in 37 gaps" in note and "1 that are too long" in note

"""Accuracy on public EEG, and the sample files of each format."""

from dataclasses import replace

import mne
import numpy as np
import pytest
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from dci_torch import DCIClassifier, InputError, Recipe, Split, load_recordings, read_recording
from dci_torch.data.labelling.spans import Labelling
from dci_torch.data.loading.files import load_bids, load_files
from dci_torch.data.loading.physionet import load_physionet
from dci_torch.data.readers.edf_header import read_header
from dci_torch.data.simulation.corruption import Corruption
from dci_torch.data.source import ReadOptions, Span
from dci_torch.model_selection.runner import Runner
from dci_torch.studies.study import Study
from dci_torch.studies.windows import Windowing


@pytest.fixture(scope="module")
def runners(real):
    return {
        name: Runner(Study.align(load_physionet(name, real, seconds=60), Windowing()))
        for name in ("eegbci_eyes", "eegmat")
    }


@pytest.mark.parametrize(("name", "least"), [("eegbci_eyes", 0.91), ("eegmat", 0.88)])
def test_the_papers_rule(runners, name, least):
    assert runners[name].cross_validate(Recipe("paper"), Split())[0].accuracy >= least


@pytest.mark.parametrize(("name", "least"), [("eegbci_eyes", 0.98), ("eegmat", 0.99)])
def test_the_robust_rule_with_and_without_failed_electrodes(runners, name, least):
    clean, failed = runners[name].cross_validate(Recipe(), Split(), [None, Corruption()])
    assert clean.accuracy >= least
    assert failed.accuracy >= 0.95


def test_shuffled_labels_give_chance(runners):
    own = runners["eegmat"].study.recordings
    scores = []
    for seed in range(3):
        order = np.random.default_rng(seed).permutation(len(own))
        labels = [(Span(0, 60, own[i].labels[0].label),) for i in order]
        shuffled = [replace(r, labels=spans) for r, spans in zip(own, labels, strict=True)]
        runner = Runner(Study.align(shuffled, Windowing()))
        scores.append(runner.cross_validate(Recipe("paper"), Split("subjects"))[0].accuracy)
    assert np.mean(scores) == pytest.approx(0.5, abs=0.08)


@pytest.mark.parametrize("name", ["eegbci_eyes", "eegmat"])
def test_the_batched_svm_is_as_accurate_as_svc(runners, name):
    runner = runners[name]
    front, windows = Recipe("paper").front_end(runner.study), runner.study.windows
    x, y = runner.data(front).described["features"].numpy(), windows["label"].to_numpy(str)
    train, test = next(Split()(windows))
    model = DCIClassifier.paper(np.array(front.groups)).fit(x[train], y[train])
    ours, theirs = model.classes_[model.explain(x[test]).votes[..., 0]] == y[test, None], []
    for group in front.groups:
        own = np.nan_to_num(x[:, group].reshape(len(x), -1))
        own = StandardScaler().fit(own[train]).transform(own)
        theirs.append(SVC(gamma="auto").fit(own[train], y[train]).score(own[test], y[test]))
    assert ours.mean() == pytest.approx(np.mean(theirs), abs=0.015)


def test_the_public_sets_have_scalp_channels_and_no_padding(runners, real):
    eyes, workload = (runner.study for runner in runners.values())
    assert (len(eyes.channels), len(workload.channels)) == (64, 19)
    assert {"T7", "P8", "Fp1"} <= set(workload.channels)
    whole = load_files(real / "eegmmidb/eyes.csv", ReadOptions(), Labelling(), ["S001"])
    assert [len(r.padding) for r in whole] == [1, 1]
    (uncut,) = load_files(real / "eegmat/Subject03_2.edf", ReadOptions(), Labelling())
    assert uncut.padding[0].start == pytest.approx(60, abs=0.1)
    motor = Study.align(load_physionet("eegbci_motor", real), Windowing(3, 2, True))
    assert motor.classes == ["left", "rest", "right"] and len(motor.windows) == 180


def test_neuroscan(real):
    raw = read_recording(real / "formats/scan41_short.cnt")
    assert (raw.info["sfreq"], raw.n_times) == (400, 3070)
    assert raw.get_data()[0].std() == pytest.approx(38.95e-6, rel=1e-3)


def test_neuroscan_with_32_bits(real, tmp_path):
    short = bytearray((real / "formats/scan41_short.cnt").read_bytes())
    first = 900 + 75 * int.from_bytes(short[370:372], "little")
    last = int.from_bytes(short[886:890], "little")
    samples = np.frombuffer(short[first:last], "<i2").astype("<i4").tobytes()
    short[886:890] = (first + len(samples)).to_bytes(4, "little")
    (tmp_path / "wide.cnt").write_bytes(short[:first] + samples + short[last:])
    wide, narrow = map(read_recording, (tmp_path / "wide.cnt", real / "formats/scan41_short.cnt"))
    np.testing.assert_allclose(wide.get_data(), narrow.get_data())


def test_clinical_formats(real):
    edf = read_recording(real / "formats/chtypes_edf.edf")
    assert edf.info["sfreq"] == 200 and edf.ch_names[0] == "Fp1"
    assert not [name for name in edf.ch_names if name.startswith(("POL", "ECG", "Sa"))]
    assert read_recording(real / "formats/test_bdf_stim_channel.bdf").ch_names == ["C3", "C4", "Cz"]
    vision = read_recording(real / "formats/test_NO.vhdr")
    assert vision.info["sfreq"] == 5000 and all(name.isdigit() for name in vision.ch_names)
    (bids,) = load_bids(real / "formats/tiny_bids", ReadOptions(), Labelling())
    assert "Fp1" in bids.channels and "ECG" not in bids.channels
    with pytest.raises(InputError, match="too short for a window"):
        Study.align([bids], Windowing())


def test_device_exports(real):
    new, old = (read_recording(real / f"formats/openbci-{v}.txt") for v in ("v6", "legacy"))
    assert new.ch_names == old.ch_names and len(new.ch_names) == 8
    assert new.info["sfreq"] == old.info["sfreq"] == 250
    assert 0.03 < np.abs(new.get_data()).max() < 0.2
    with pytest.raises(InputError, match="sfreq"):
        read_recording(real / "formats/eeg-eye-state.csv")
    emotiv = read_recording(real / "formats/eeg-eye-state.csv", 128)
    assert len(emotiv.ch_names) == 14 and "P7" in emotiv.ch_names
    assert np.median(emotiv.get_data()) == pytest.approx(4.2e-3, rel=0.1)
    assert set(emotiv.annotations.description) == {"0", "1"}
    with pytest.raises(InputError, match="samples a second"):
        read_recording(real / "formats/mind-monitor-1hz.csv")


@pytest.mark.parametrize(
    ("name", "shape", "sfreq", "channel", "microvolts"),
    [
        ("test_CA_208.cnt", (63, 4025), 1000, "Fp1", 24.67),  # its 64th channel is called EOG
        ("test_bdf_stim_channel Curry 8.cdt", (3, 5000), 500, "C3", 102.49),
        ("MB0400FU.EEG", (19, 5800), 200, "Fp2", 158.45),
    ],
)
def test_vendors_formats(real, name, shape, sfreq, channel, microvolts):
    raw = read_recording(real / "formats" / name)
    assert (raw.get_data().shape, raw.info["sfreq"]) == (shape, sfreq)
    assert 1e6 * raw.get_data([channel]).std() == pytest.approx(microvolts, abs=0.01)


def test_no_window_meets_a_pause_of_an_egi_recording(real):
    (own,) = load_recordings(real / "formats/test_egi_multiepoch_paused.mff")
    assert (len(own.channels), own.sfreq, len(own.gaps), len(own.positions)) == (257, 250, 2, 257)
    first_channel = own.read(0, own.n_times)[0]
    for first in Study.align([own], Windowing(0.5, 0.02)).windows["first"]:
        assert (np.abs(first_channel[first : first + 125]) > 0).all()


def test_xdf_and_a_hypnogram(real):
    (own,) = load_recordings(real / "formats/clock_resets.xdf", labels="annotations")
    assert (len(own.channels), own.sfreq, len(own.labels)) == (8, 100, 175)
    assert np.isfinite(own.read(0, own.n_times)[0]).sum() == 27815
    assert [round(gap.stop - gap.start) for gap in own.gaps] == [274]
    path = real / "formats/SC4001EC-Hypnogram.edf"
    ours, theirs = read_header(path).annotations(None)[1], mne.read_annotations(path)
    assert len(ours) == 154
    assert ours == [(a["onset"], a["onset"] + a["duration"], a["description"]) for a in theirs]


def test_a_study_as_its_users_get_it(real):
    montage = real / "adhd/Standard-10-20-Cap19new.ced"
    study = Study.align(load_recordings(real / "adhd", sfreq=128, montage=montage), Windowing())
    assert (len(study.recordings), study.classes) == (41, ["ADHD", "Control"])
    assert study.recordings[0].channels[:4] == ("Fp1", "Fp2", "F3", "F4")

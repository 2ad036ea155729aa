"""Which of a file's channels are the EEG."""

import warnings

import mne
import numpy as np
import pytest

from dci_torch import Recording, load_recordings, read_recording
from dci_torch.data.channels import locate
from dci_torch.data.picking import scalp_channels
from tests.simulated import CAP, raw
from tests.writers import edf, eeg


def series(prefix, count, first=1):
    return [f"{prefix}{number}" for number in range(first, count + 1)]


def arrays(stems, count):
    return [name for stem in stems.split() for name in series(stem, count)]


@pytest.mark.parametrize(
    ("cap", "others"),
    [
        (["C3-M2", "O1-M2"], ["E1-M2", "E2-M1", "Airflow", "Position", "Lux", "Sum"]),
        (["EEG Fpz-Cz"], ["Position", "Lux", "Band 1", "Band 2"]),
        (["C3A2", "C4A1"], ["Lage", "Lux", "Cannula"]),
        (["C3-LM", "C4-LM"], ["Lage", "Lux", *series("V", 6), *series("EMG", 6)]),
        (["EEG", "EEG(sec)"], ["POSITION", "LUX", "NEW AIR"]),
        (["EEG FP1-REF", "EEG T3-REF"], ["EEG 27-REF", "EEG 28-REF", "EEG LUC-REF", "EEG A1-REF"]),
        (["EEG Fp1", "EEG T1"], ["EEG 27", "EEG 28", "EEG X1", "EEG A2-A1"]),
        (arrays("A B", 32), [*series("EXG", 8), "Plet"]),
        ([*series("E", 128), "VREF"], ["DIN1", "Band"]),
        ([*series("", 64), "Cz"], ["Diode"]),
        (series("ch", 8), ["Lux"]),
        (["T7", "C4"], ["T3"]),
        (["Ch-0", "Ch-1"], []),
        ([*CAP, "O9", "O10", "FT11"], [*series("X", 8), *series("BIP", 24), *series("POL DC0", 8)]),
        (["EEG-Fz", *series("EEG-", 16, 0), "EEG-C3", "EEG-Cz", "EEG-C4", "EEG-Pz"], ["EOG-left"]),
        ([*CAP[:8], *arrays("L R Z LL RR", 13), *arrays("LE RE", 2), "Lm", "RM"], ["EOG", "BIP1"]),
        ([f"{n}{stem}" for stem in ("Z", "L", "R", "LB", "RB") for n in range(1, 6)], ["ECG"]),
        ([*arrays("L R", 8), "L4a", "R4b"], ["ECG"]),
        ([*CAP, *arrays("EarL EarR", 4)], ["A1", "A2", "Lux"]),
        ([*CAP, "ELA", "ELB", "ELK", "ERA", "ERB", "ERK"], []),
        (arrays("A B' E T TP OF ACC", 8), ["ECG1", "ECG2", *series("DC", 8)]),
        ([*series("POL LA", 8), *series("POL LH", 8)], ["POL DC01", "POL E"]),
        ([f"{s}{n}-{s}{n + 1}" for s in ("LA", "LH", "T") for n in range(1, 8)], []),
        ([*arrays("Z L R LL RR", 6), "Lm"], ["BIP1", "BIP2"]),
        (arrays("A B C F O T P", 8), ["ECG"]),
        (["Cz", *(f"{s} {n:02}" for s in ("LAmy", "L_OFC") for n in range(1, 9))], ["DC01"]),
        (["Cz", *(f"{s}{n}-{n + 1}" for s in ("LA", "RH") for n in range(1, 8))], []),
        (["C3", "C4", "O1", "O2"], ["A1", "A2", *arrays("Tib Ment RIP", 3)]),
        (["Cz", "C3", "SEEG hip", "ECoG strip"], ["Lux"]),
    ],
)
def test_only_the_cap_is_eeg(cap, others):
    assert list(scalp_channels([*others, *cap], {})) == cap


def test_the_lowest_electrodes_have_positions_on_their_sides():
    left, right = locate(["O9", "T1", "FT11"]), locate(["O10", "T2", "FT12"])
    assert (left[:, 0] < -0.02).all() and (right[:, 0] > 0.02).all()


@pytest.mark.parametrize(
    ("kinds", "kept"),
    [
        ({"Cz": "eeg", "C3": "eeg", "canal": "eeg", "A1": "eeg", "heart": "ecg"}, "Cz C3 canal"),
        ({"Cz": "eeg", "C3": "eeg", "Lux": "eeg", "ECG": "eeg"}, "Cz C3"),
        ({"Cz": "eeg", "TEMP1": "seeg", "grid": "ecog", "STN": "dbs"}, "Cz TEMP1 grid STN"),
    ],
)
def test_types_count_where_somebody_has_set_them(kinds, kept, tmp_path):
    info = mne.create_info(list(kinds), 128, list(kinds.values()))
    signal = mne.io.RawArray(raw().get_data()[: len(kinds)], info)
    signal.save(tmp_path / "x_raw.fif")
    assert Recording.from_mne(signal).channels == tuple(kept.split())
    own = read_recording(tmp_path / "x_raw.fif")
    assert own.get_channel_types() == [kinds[name] for name in kept.split()]
    np.testing.assert_allclose(own.get_data(), signal.get_data(kept.split()), atol=1e-9)


def test_bids_types_and_sidecars_reach_a_bare_file_name(tmp_path, monkeypatch):
    (folder := tmp_path / "sub-01" / "ieeg").mkdir(parents=True)
    edf(folder / "sub-01_task-a_ieeg.edf", eeg(["Cz", "hip", "amy", "C4"]), 20)
    table = "name\ttype\nCz\tEEG\nhip\tSEEG\namy\tSEEG\nC4\tEOG\n"
    (folder / "sub-01_task-a_channels.tsv").write_text(table)
    (tmp_path / "task-a_events.tsv").write_text("onset\tduration\ttrial_type\nn/a\t2\tx\n5\t9\ty\n")
    monkeypatch.chdir(folder)
    for path in ("sub-01_task-a_ieeg.edf", "../ieeg/sub-01_task-a_ieeg.edf", tmp_path):
        (own,) = load_recordings(path)
        assert (own.channels, own.labels) == (("Cz", "hip", "amy"), ((5, 14, "y"),))
        assert "without an onset" in own.notes[0]


def test_losing_many_channels_of_unknown_kind_earns_a_warning(tmp_path):
    unknown = ["north", "east", "south", "west"]
    path = edf(tmp_path / "x.edf", eeg(["C3", "C4", *unknown]), 20)
    for read in (load_recordings, read_recording):
        with pytest.warns(UserWarning, match="2 channels are read as EEG, and 4 .* north, east"):
            read(path)
    with warnings.catch_warnings(action="error"):
        assert len(load_recordings(path, channels=["C3", *unknown])[0].channels) == 5
        sensors = ["EOG", "Airflow", "Position", "Chin", "E1-M2", "E2-M1"]
        load_recordings(edf(tmp_path / "y.edf", eeg(["C3", "C4", *sensors]), 20))

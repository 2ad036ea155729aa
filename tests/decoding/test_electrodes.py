"""Bad electrodes and states, found and taken back into MNE."""

import subprocess
import sys
from dataclasses import replace
from urllib.parse import unquote

import mne
import numpy as np
import pandas as pd
import pytest

from dci_torch import InputError, Recipe, Recording, check_electrodes, fit
from dci_torch.data.simulation.alertness import Simulation
from dci_torch.decoding.result import Result
from dci_torch.decoding.segments import segments
from dci_torch.report.exports import file_stems, write_annotations
from tests.conftest import ROOT
from tests.simulated import FILE_CAP, changing, raw, recordings


def damaged(recording, channel, kind):
    samples, row = recording.read(0, recording.n_times), recording.channels.index(channel)
    noise = np.random.default_rng(0).standard_normal(recording.n_times)
    own = samples[row]
    samples[row] = {"flat": 0 * own, "noisy": own + 5 * own.std() * noise, "faint": own / 30}[kind]
    return replace(recording, read=lambda start, stop: samples[:, start:stop], identity=None)


@pytest.mark.parametrize(("n_files", "n_hit"), [(1, 1), (3, 1), (3, 3)])
def test_a_lasting_failure_is_named_without_labels(n_files, n_hit):
    own = [replace(r, labels=()) for r in Simulation(n_files, 1, 100).recordings()]
    failures = {"F3": "flat", "Pz": "noisy", "C4": "faint"}
    for channel, kind in failures.items():
        own[:n_hit] = [damaged(recording, channel, kind) for recording in own[:n_hit]]
    found = check_electrodes(own)
    expected = {(r.name, *failure) for r in own[:n_hit] for failure in failures.items()}
    assert set(found.bad[["recording", "channel", "reason"]].itertuples(False, None)) == expected
    assert "Pz was noisy in " in found.in_words()


def dead_t3():
    """With a hospital's names."""
    signal = changing()
    signal.rename_channels({name: f"EEG {name.replace('C3', 'T3')}-Ref" for name in FILE_CAP})
    return signal.apply_function(lambda samples: 0 * samples, ["EEG T3-Ref"])


def test_results_go_back_into_mne():
    cap = [name.replace("C3", "T7") for name in FILE_CAP]
    decoder = fit(
        recordings(2, channels=cap), Recipe({"name": "paper", "heads": ["lda"]}, "rhythms")
    )
    signal = dead_t3().drop_channels("EEG Fz-Ref").crop(4)
    result = decoder.predict(signal)
    signal.info["bads"] = result.bad_channels(signal)
    assert signal.info["bads"] == ["EEG T3-Ref"]  # and not Fz, which the file lacks
    marks = signal.set_annotations(result.to_annotations()).annotations
    assert list(marks.description) == ["open", "closed"]
    assert marks.onset == pytest.approx([4, 30], abs=6) and marks.onset[0] == 4
    assert marks.onset[0] + marks.duration[0] == marks.onset[1]
    with pytest.raises(InputError, match="other is unknown"):
        result.bad_channels("other")


def decided(starts, states, length=5.0):
    starts = np.array(starts, float)
    columns = {"start": starts, "stop": starts + length, "label": "", "confidence": 0.9}
    table = pd.DataFrame({"recording": "r.edf", "predicted": states, **columns})
    marks = np.zeros((len(table), 1), bool)
    return Result(table, ~marks, marks, ("Cz",), sorted(set(table["predicted"])))


def test_states_meet_halfway_and_leave_gaps_empty(tmp_path):
    result = decided([0, 2, 4, 20], ["a", "a", "é,b", "é,b"])
    assert segments(result.table).to_numpy().tolist() == [
        [0, 5.5, "a"],
        [5.5, 3.5, "é,b"],
        [20, 5, "é,b"],
    ]
    write_annotations(tmp_path, result)
    read = mne.read_annotations(tmp_path / "annotations/r.txt")
    assert (list(read.onset), list(read.duration)) == ([0, 5.5, 20], [5.5, 3.5, 5])
    assert list(read.description) == ["a", "é_b", "é_b"]


@pytest.mark.parametrize("state", ["voilà", "сон", "睡眠"])
def test_mne_reads_states_in_any_script(state, tmp_path):
    write_annotations(tmp_path, decided([0], [state]))
    (read,) = mne.read_annotations(tmp_path / "annotations/r.txt").description
    assert unquote(read) == state


def test_no_two_recordings_share_a_file():
    stems = file_stems(["a/b.edf", "a-B.bdf", "../c.edf", "..."])
    assert list(stems.values()) == ["a-b~1", "a-B~2", "c", "~4"]


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "eeg").mkdir()
    dead_t3().save(tmp_path / "eeg/night_raw.fif", verbose="error")
    return tmp_path / "eeg"


def test_quality_control_is_one_command(cli, folder, tmp_path):
    raw(channels=FILE_CAP[:4]).save(folder / "small_raw.fif", verbose="error")
    run = ("train", "experiment=quality", f"data.root={folder}")
    assert "T7 was flat in night_raw" in cli(*run, "out=a")
    tsv = pd.read_csv(tmp_path / "a/bad_channels/night_raw.tsv", sep="\t")
    assert tsv["name"][tsv["status"] == "bad"].tolist() == ["EEG T3-Ref"]
    assert len(pd.read_csv(tmp_path / "a/electrodes.csv")) == len(FILE_CAP) + 4
    assert {p.name for p in (tmp_path / "a/figures").iterdir()} == {
        "electrodes.svg",
        "electrodes.png",
        "overview.svg",
        "overview.png",
    }
    assert len(list(folder.iterdir())) == 2

    (theirs := tmp_path / "b/annotations/mine.txt").parent.mkdir(parents=True)
    theirs.write_text("mine")
    assert "no run wrote" in cli(*run, "out=b", "overwrite=true", fails=True)
    assert theirs.read_text() == "mine"


def test_a_dry_run_names_flat_channels_without_lightning_or_figures(folder):
    code = "from dci_torch.cli.main import sys, train; train(); print(*sys.modules)"
    command = [sys.executable, "-c", code, f"data.root={folder}", "dry_run=true"]
    said = subprocess.run(command, capture_output=True, text=True, cwd=ROOT, check=True).stdout
    assert "T7 was flat" in said
    assert not {"pytorch_lightning", "matplotlib.figure"} & set(said.split())


def test_a_dry_run_makes_no_simulated_signal(cli, monkeypatch):
    monkeypatch.delattr("dci_torch.data.simulation.alertness._signal")
    assert "same samples" not in cli("train", "dry_run=true")


def test_the_dead_electrode_of_a_real_study_is_named(real):
    signal = mne.io.read_raw(real / "moods/S001E01.edf", verbose="error")
    assert "P8" in check_electrodes(Recording.from_mne(signal)).bad_channels()

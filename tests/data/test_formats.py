"""One signal in every format, and every source of labels."""

import struct

import mne
import mne_bids
import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from dci_torch import InputError, Recording, fit, read_recording
from dci_torch.data.labelling.spans import Labelling
from dci_torch.data.loading.files import load_bids, load_files
from dci_torch.data.source import ReadOptions, Span
from dci_torch.studies.study import Study
from dci_torch.studies.windows import Windowing
from tests.simulated import FILE_CAP, FILE_SFREQ, changing, raw, recordings
from tests.writers import tone

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
BINARY = ["x.edf", "x.bdf", "x.gdf", "x.vhdr", "x.set", "x.fif"]


def gdf(data, names, seconds):
    """A GDF 1.25 file of one-second records, with 16-bit steps of 2 nV."""
    n = len(names)
    head = b"GDF 1.25".ljust(168) + b"2024010112000000" + struct.pack("<q", 256 * (n + 1))
    head = head.ljust(236, b"\0") + struct.pack("<qIII", seconds, 1, 1, n)
    head += b"".join(name.encode().ljust(16) for name in names) + b" " * 80 * n + b"uV      " * n
    for kind, value in (("<d", -64.0), ("<d", 64.0), ("<q", -32000), ("<q", 32000)):
        head += struct.pack(kind, value) * n
    head += b" " * 80 * n + b"".join(struct.pack("<i", len(row) // seconds) for row in data)
    head += struct.pack("<i", 3) * n + bytes(32 * n)
    records = np.hstack([(row / 2e-9).round().astype("<i2").reshape(seconds, -1) for row in data])
    return head + records.tobytes() + b"\1" + bytes(7)


def save(signal, path):
    data, names = signal.get_data(), signal.ch_names
    if path.suffix == ".fif":
        signal.save(path, verbose="error")
    elif path.suffix == ".gdf":
        path.write_bytes(gdf(data, names, round(signal.duration)))
    elif path.suffix == ".npz":
        np.savez(path, data=1e3 * data, sfreq=FILE_SFREQ, ch_names=names)
    elif path.suffix == ".mat":
        savemat(path, {"eeg": 1e6 * data.T, "fs": FILE_SFREQ, "channels": np.array(names, object)})
    elif path.suffix == ".tsv":
        table = pd.DataFrame(1e6 * data.T, columns=names).assign(time=signal.times.round(3))
        table.to_csv(path, sep="\t", index=False)
    elif path.name == "v73.set":
        from eeglabio.raw import export_set

        export_set(str(path), data, FILE_SFREQ, names, fmt="v7.3")
    else:
        signal.export(path, verbose="error")
    return path


def load(path, labelling=None, **options):
    return load_files(path, ReadOptions(**options), labelling or Labelling())


@pytest.fixture(scope="module")
def decoder():
    return fit(recordings(2))


@pytest.mark.parametrize("name", [*BINARY, "v73.set", "x.npz", "x.mat", "x.tsv"])
def test_format_unit_and_order_change_no_decision(name, decoder, tmp_path):
    expected = decoder.predict(changing()).table
    path = save(
        changing().reorder_channels(FILE_CAP[::-1]).rename_channels(str.upper), tmp_path / name
    )
    found = decoder.predict(load(path)[0]).table
    assert found["predicted"].tolist() == expected["predicted"].tolist()
    assert set(found["predicted"]) == {"open", "closed"}
    np.testing.assert_allclose(
        read_recording(path).get_data(FILE_CAP), changing().get_data(), atol=5e-9
    )


def test_another_rate_and_a_missing_channel_are_aligned_and_told(decoder):
    other = Recording.from_mne(changing().resample(200, verbose="error").drop_channels(["Cz"]))
    notes, result = " ".join(decoder.study([other]).notes()), decoder.predict(other)
    assert "from 200 to 128 Hz" in notes and "dead: Cz" in notes
    assert result.table["predicted"].iloc[[0, 10, 20, -1]].tolist() == ["open"] * 2 + ["closed"] * 2
    assert not result.table["channels"].str.contains("Cz").any()
    assert result.table["distrusted"].str.contains("Cz").all()


@pytest.mark.parametrize("name", [*BINARY, "x.npz", "x.mat"])
@pytest.mark.parametrize("share", [0, 0.001, 0.6003])
def test_a_truncated_file_is_refused(name, share, tmp_path):
    path = save(raw(), tmp_path / name)
    cut = path.with_suffix(".eeg") if path.suffix == ".vhdr" else path
    cut.write_bytes(cut.read_bytes()[: int(share * cut.stat().st_size) | (share > 0)])
    with pytest.raises(InputError, match=r"x\.(eeg|" + path.suffix[1:] + ")"):
        load(path)


def test_absurd_headers_and_pickles_are_refused(tmp_path):
    edf = bytearray(save(raw(), tmp_path / "x.edf").read_bytes())
    edf[236:244] = b"99999999"
    (tmp_path / "x.edf").write_bytes(edf)
    with pytest.raises(InputError, match="the limits are"):
        load(tmp_path / "x.edf")
    np.savez(tmp_path / "x.npz", data=np.array([{"a": 1}], object), sfreq=128)
    with pytest.raises(InputError, match="pickled"):
        load(tmp_path / "x.npz")


def test_labels_from_annotations_a_stimulus_channel_and_presses(tmp_path):
    signal, stim = raw(seconds=400, channels=["Cz"]), np.zeros((1, 400 * 128))
    stim[0, [10 * 128, 30 * 128, 300 * 128]] = 1, 2, 1
    trigger = mne.io.RawArray(stim, mne.create_info(["STI"], FILE_SFREQ, "stim"), verbose="error")
    signal.add_channels([trigger]).set_annotations(mne.Annotations([5, 50], [20, 4], ["x", "BAD_"]))
    path, events = save(signal, tmp_path / "x.fif"), {1: "engaged", 2: "drowsy"}
    (own,) = load(path)
    assert (own.labels, own.bad) == ((Span(5, 25, "x"),), (Span(50, 54, "BAD_"),))
    assert load(path, Labelling("stim", events))[0].labels == (
        (10, 30, "engaged"),
        (30, 300, "drowsy"),
        (300, 400, "engaged"),
    )
    pressed = load(path, Labelling("presses", events))[0].labels
    assert pressed[1:3] == ((30, 210, "drowsy"), (210, 300, "sleep"))
    with pytest.raises(InputError, match="no label comes from"):
        load(path, Labelling(events={9: "x"}))


@pytest.mark.parametrize("seconds", [16, 16.02, 18])
def test_padding_at_two_levels_is_cut_off(seconds):
    data = raw(seconds=seconds).get_data()
    assert not Recording.from_mne(raw(seconds=seconds)).padding
    padded = np.hstack([data, np.tile(data[:, -1:], 130), np.zeros((12, 126))])
    (padding,) = Recording.from_mne(mne.io.RawArray(padded, raw().info, verbose="error")).padding
    assert padding.start == pytest.approx(seconds, abs=0.02)


def test_class_folders(tmp_path):
    for name in ("open/sub-01.edf", "closed/sub-01.edf", "closed/sub-02_run2.edf"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        save(raw(seconds=6), tmp_path / name)
    found = [(r.subject, r.labels[0].label) for r in load(tmp_path)]
    assert found == [("sub-01", "closed"), ("sub-02", "closed"), ("sub-01", "open")]


def test_bids_honours_its_channels_and_events(tmp_path):
    signal = mne.io.read_raw(save(raw(), tmp_path / "x.edf"), verbose="error")
    signal.set_annotations(mne.Annotations([0, 20], 20, ["rest", "task"]))
    signal.set_channel_types({"F3": "eog"}).info["bads"] = ["Oz"]
    path = mne_bids.BIDSPath("07", task="demo", datatype="eeg", root=tmp_path / "bids")
    mne_bids.write_raw_bids(signal, path, event_id={"rest": 1, "task": 2}, verbose="error")
    (own,) = load_bids(tmp_path / "bids", ReadOptions(), Labelling())
    assert (own.subject, own.left_out) == ("07", ("F3",))
    assert own.labels == ((0, 20, "rest"), (20, 40, "task"))
    assert np.isnan(own.read(0, 9)[own.channels.index("Oz")]).all()


def test_epochs_are_cut_one_by_one():
    events = np.column_stack([640 * np.arange(4), [0] * 4, [1, 2, 2, 1]])
    data = raw(seconds=20).get_data().reshape(12, 4, 640).swapaxes(0, 1)
    epochs = mne.EpochsArray(data, raw().info, events, event_id={"l": 1, "r": 2}, verbose="error")
    windows = Study.align([Recording.from_mne(epochs)], Windowing(3, 2)).windows
    assert "".join(windows["label"]) == "llrrrrll" and windows["run"].nunique() == 4


def test_a_montage_or_a_rename_map_places_unnamed_channels(tmp_path):
    path = save(raw(channels=["E1", "E2", "E3"]), tmp_path / "x.edf")
    assert np.isnan(Study.align(load(path), Windowing()).positions).all()
    for options in (
        {"montage": "GSN-HydroCel-32"},
        {"rename": {"E1": "C3", "E2": "cz", "E3": "T4"}},
    ):
        assert np.isfinite(Study.align(load(path, **options), Windowing()).positions).all()


def test_gdf_with_unequal_rates(tmp_path):
    (tmp_path / "x.gdf").write_bytes(
        gdf([1e-6 * tone(rate, 9) for rate in (128, 256)], FILE_CAP[:2], 9)
    )
    (own,) = load(tmp_path / "x.gdf")
    np.testing.assert_allclose(1e6 * own.read(300, 900), [tone(256, 9)[300:900]] * 2, atol=0.05)


def test_bids_places_the_electrodes_of_an_unknown_cap(tmp_path):
    signal = mne.io.read_raw(save(raw(channels=["E1", "E2"]), tmp_path / "x.edf"), verbose="error")
    signal.set_montage("GSN-HydroCel-32")
    path = mne_bids.BIDSPath("07", task="demo", datatype="eeg", root=tmp_path / "bids")
    mne_bids.write_raw_bids(signal, path, verbose="error")
    (own,) = load_bids(tmp_path / "bids", ReadOptions(), Labelling())
    np.testing.assert_allclose(own.positions["E2"], signal.info["chs"][1]["loc"][:3], atol=1e-5)

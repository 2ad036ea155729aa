"""Checkpoints, the cache, downloads, and the stream's memory."""

import hashlib
import http.server
import os
import pickle
import threading
from functools import partial
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
import torch

from dci_torch import Decoder, InputError, Recipe, Stream, fit
from dci_torch.data.labelling.spans import Labelling
from dci_torch.data.loading.files import load_files
from dci_torch.data.loading.physionet import load_physionet
from dci_torch.data.source import ReadOptions
from dci_torch.heads import HEADS
from dci_torch.studies.study import Study
from tests.simulated import FILE_CAP, changing, raw, recordings

STORED = Path(__file__).parents[1] / "stored"


@pytest.fixture(scope="module")
def decoder():
    return fit(recordings(2))


@pytest.mark.parametrize(
    ("version", "model"),
    [(1, name) for name in ("robust", "static", "dag", "screening")]
    + [(2, name) for name in ("robust", "calibrated", "headset", "paper", "temko")]
    + [(3, name) for name in ("robust", "trials", "dci")],
)
def test_stored_checkpoints_decide_as_they_did(version, model):
    signal = np.load(STORED / "signal.npy")
    decisions = Stream.from_checkpoint(STORED / f"format-{version}-{model}.ckpt").push(signal)
    table = STORED / ("decisions.csv" if version == 1 else f"decisions-{version}.csv")
    expected = pd.read_csv(table, na_filter=False).query("model == @model")
    assert [d.state for d in decisions] == expected["state"].tolist()
    np.testing.assert_allclose([d.confidence for d in decisions], expected["confidence"], atol=1e-3)
    if "relevant" in expected:
        assert [" ".join(d.relevant) for d in decisions] == expected["relevant"].tolist()


class Trap:
    def __reduce__(self):
        return os.mkdir, ("sprung",)


@pytest.mark.parametrize("fault", ["cut", "flipped", "foreign", "code", "target", "part", "newer"])
def test_a_bad_checkpoint_is_refused(fault, decoder, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    decoder.save(path := tmp_path / "model.ckpt")
    entries, data = torch.load(path), bytearray(path.read_bytes())
    if fault == "flipped":
        data[len(data) // 2] ^= 1
    elif fault == "target":
        entries["dci_torch"]["front"]["features"] = {"_target_": "os.mkdir", "path": "sprung"}
    elif fault == "part":
        entries["state_dict"].pop("networks.0.imputer.usual")
    elif fault == "newer":
        entries["dci_torch"]["format"] += 1
    torch.save({"foreign": {"weight": torch.ones(1)}, "code": Trap()}.get(fault, entries), path)
    if fault in ("cut", "flipped"):
        path.write_bytes(data[:-100] if fault == "cut" else data)
    with pytest.raises(InputError, match="Upgrade" if fault == "newer" else "damaged"):
        Decoder.load(path)
    assert not (tmp_path / "sprung").exists()


def test_a_checkpoint_with_an_unregistered_head_names_it(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setitem(HEADS, "mine", HEADS["lda"])
        fit(recordings(1), Recipe({"name": "paper", "heads": ["mine"]})).save(tmp_path / "m.ckpt")
    with pytest.raises(InputError, match=r"m\.ckpt.*model.heads=mine, which is not registered"):
        Decoder.load(tmp_path / "m.ckpt")


def test_the_cache_follows_content_and_settings(tmp_path):
    def extract(seed, name, features="wavelet"):
        raw(seed=seed).save(tmp_path / name, overwrite=True, verbose="error")
        own, recipe = (
            load_files(tmp_path / name, ReadOptions(), Labelling()),
            Recipe("paper", features),
        )
        front = recipe.front_end(Study.align(own, recipe.windows))
        found = front.extract(own[0], np.arange(3), cache=tmp_path / "cache")["features"]
        assert (found == front.extract(own[0], np.arange(3))["features"]).all()
        return len(list((tmp_path / "cache").iterdir()))

    assert [extract(0, "a.fif"), extract(0, "b.fif"), extract(1, "a.fif")] == [1, 1, 2]
    assert extract(1, "a.fif", {"name": "wavelet", "log": False}) == 3


def test_a_stored_checkpoint_that_recentres_decides_as_it_did(tmp_path):
    Decoder.load(STORED / "format-2-recentred.ckpt").save(tmp_path)
    decoder, expected = Decoder.load(tmp_path), pd.read_csv(STORED / "decisions-recentred.csv")
    info = mne.create_info(list(decoder.input_channels), decoder.input_sfreq, "eeg")
    with pytest.warns(UserWarning):
        found = decoder.predict(mne.io.RawArray(np.load(STORED / "signal.npy"), info, verbose=0))
    pd.testing.assert_frame_equal(found.table[expected.columns], expected, atol=1e-3)


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    """A server on loopback with one simulated subject, laid out as PhysioNet is."""
    folder = tmp_path / "site/eegmat/1.0.0"
    folder.mkdir(parents=True)
    for name in ("Subject00_1.edf", "Subject00_2.edf"):
        raw().export(folder / name, verbose="error")
    sums = [f"{hashlib.sha256(p.read_bytes()).hexdigest()} {p.name}\n" for p in folder.iterdir()]
    (folder / "SHA256SUMS.txt").write_text("".join(sums))
    handler = partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path / "site")
    monkeypatch.setenv("DCI_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        url = f"http://127.0.0.1:{server.server_port}"
        yield partial(load_physionet, "eegmat", subjects=[0], mirror=url), folder
        server.shutdown()


def test_a_data_set_is_downloaded_once(mirror):
    load, folder = mirror
    assert [r.labels[0].label for r in load()] == ["rest", "arithmetic"]
    for path in folder.iterdir():
        path.unlink()
    assert len(load()) == 2


@pytest.mark.parametrize(("content", "cause"), [(b"x", "fails its check"), (None, "be fetched")])
def test_a_failed_download_says_where_to_put_the_files(mirror, content, cause, tmp_path):
    load, folder = mirror
    (folder / "Subject00_2.edf").unlink()
    if content:
        (folder / "Subject00_2.edf").write_bytes(content)
    with pytest.raises(InputError, match=f"{cause}.*cache.eegmat"):
        load()
    assert not (tmp_path / "cache/eegmat/Subject00_2.edf").exists()


def test_a_stream_does_not_grow(decoder):
    stream, samples, sizes = Stream(decoder), changing().get_data(), []
    for _ in range(10):
        stream.push(samples)
        sizes.append(len(pickle.dumps((stream._buffer, stream._past))))
    assert max(sizes[1:]) < 1.01 * min(sizes[1:])


def test_a_stream_takes_another_order_and_survives_a_loose_electrode(decoder):
    samples = changing().get_data()
    samples[FILE_CAP.index("O1"), 1280:2560] = np.nan
    usual = Stream(decoder).push(samples)
    assert Stream(decoder, [name.upper() for name in FILE_CAP[::-1]]).push(samples[::-1]) == usual
    assert [d.start for d in usual if "O1" in d.distrusted][:7] == [6, 8, 10, 12, 14, 16, 18]
    assert {d.state for d in usual[:12]} == {"open"}
    for wrong, message in ((samples.T, "has the shape"), (1e6 * samples, "to volts")):
        with pytest.raises(InputError, match=message):
            Stream(decoder).push(wrong)

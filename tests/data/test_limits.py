"""Small files that hold, or seem to hold, a great deal."""

import gzip
import zipfile

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy.io import savemat

from dci_torch import InputError, load_recordings
from dci_torch.data import packing, source
from dci_torch.data.loading.manifest import read_manifest
from tests.simulated import raw


def test_a_sheets_emptiness_is_skipped(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "m.xlsx"
    for row in (["path", "label"], ["a.edf", "rest", None, "an aside"], ["b.edf", "task"]):
        book.active.append(row)
    book.active["XFD1048576"] = "stray"
    book.save(path)
    assert [row.label for row in read_manifest(path)] == ["rest", "task"]
    book.active.merged_cells.add("E5:XFC1048575")
    book.save(path)
    with pytest.raises(InputError, match="merged or linked, as in E5:XFC1048575"):
        read_manifest(path)


def write_zeros(path):
    """8 channels of 12,500 samples, which pack into next to nothing."""
    data = np.zeros((8, 12_500), np.int8)
    if ".csv" in path.name:
        pd.DataFrame(data.T).to_csv(path, index=False)
    elif path.name == "x.npz":
        np.savez_compressed(path, data=data)
    elif path.name == "v73.mat":
        with h5py.File(path, "w", userblock_size=512) as file:
            file.create_dataset("eeg/data", data=data, compression="gzip")
    elif path.suffix == ".gz":
        raw(seconds=65).apply_function(lambda x: 0 * x).save(path)
    else:
        savemat(path, {"data": data}, do_compression=True, appendmat=False)


PACKED = [f"x.csv{suffix}" for suffix in packing.UNPACKERS]


@pytest.mark.parametrize("name", [*PACKED, "x.npz", "x.mat", "v73.mat", "x.set", "x_raw.fif.gz"])
def test_a_packed_file_is_refused_by_what_it_holds(name, tmp_path, monkeypatch):
    write_zeros(tmp_path / name)
    monkeypatch.setattr(source, "MOST_VALUES", 90_000)
    with pytest.raises(InputError, match=r"about 1e\+05 values, and this format is loaded whole"):
        load_recordings(tmp_path / name, sfreq=128)


def test_a_curry_file_has_a_limit(tmp_path, monkeypatch):
    (tmp_path / "x.cdt").write_bytes(bytes(400_000))
    monkeypatch.setattr(source, "MOST_VALUES", 90_000)
    with pytest.raises(InputError, match=r"about 1e\+05 values"):
        load_recordings(tmp_path / "x.cdt")


@pytest.mark.parametrize("name", ["x.gz", "x.zip"])
def test_a_large_file_is_judged_by_its_beginning(name, tmp_path, monkeypatch):
    content, seen = np.random.default_rng(0).bytes(2**21).hex().encode(), []
    if name == "x.gz":
        (tmp_path / name).write_bytes(gzip.compress(content, 1))
    else:
        with zipfile.ZipFile(tmp_path / name, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as file:
            file.writestr("x", content)
    monkeypatch.setattr(packing, "_PIECE_BYTES", 2**20)
    monkeypatch.setattr(packing, "_ENOUGH_BYTES", 2**20)
    assert packing.measure(tmp_path / name, len, 2**23) == 2**22
    estimate = packing.measure(tmp_path / name, lambda piece: seen.append(1) or len(piece), 2**21)
    assert len(seen) == 1 and estimate == pytest.approx(2**22, rel=0.45)


def test_a_table_that_exhausts_the_memory_says_so(tmp_path, monkeypatch):
    def exhausted(*_, **__):
        raise pd.errors.ParserError("Error tokenizing data. C error: out of memory")

    write_zeros(tmp_path / "x.csv")
    monkeypatch.setattr(pd, "read_csv", exhausted)
    with pytest.raises(InputError, match=r"x.csv: out of memory"):
        load_recordings(tmp_path / "x.csv", sfreq=128)

"""Manifests, tables of samples and channel names, as people and spreadsheets write them."""

import numpy as np
import openpyxl
import pandas as pd
import pytest

from dci_torch import InputError, read_recording
from dci_torch.data.channels import NEUROSCAN_64, standard_name
from dci_torch.data.loading.manifest import read_manifest
from dci_torch.data.picking import scalp_channels

ROWS = [["a/é 1.edf", "01", "NA", "0", "12.5"], ["b.edf", "02", "01", "", ""]]


def saved(path, header, rows, rng):
    """Write a table in a random dialect."""
    delimiter, ending = rng.choice([",", ";", "\t"]), rng.choice(["\n", "\r\n", "\r"])
    decimal, quote = rng.choice([".", ","]) if delimiter != "," else ".", rng.choice(["", '"'])

    def line(cells):
        cells = [c.replace(".", decimal) if c.strip("-.0123456789") == "" else c for c in cells]
        return delimiter.join(quote + cell + quote for cell in cells)

    lines = ["Study of 2024", ""] * rng.integers(2) + [line(header), *map(line, rows)]
    lines += ["", delimiter * (len(header) - 1)] * rng.integers(2)
    encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
    path.write_bytes((ending.join(lines) + ending * int(rng.integers(2))).encode(encoding))
    return path


@pytest.mark.parametrize("seed", range(40))
def test_any_dialect_of_a_manifest_reads_alike(seed, tmp_path):
    rng = np.random.default_rng(seed)
    case, order = rng.choice([str.lower, str.upper, str.title]), rng.permutation(5)
    header = np.array([case(name) for name in ("path", "subject", "label", "start", "stop")])
    rows = np.char.replace(ROWS, "/", rng.choice(["/", "\\"]))[:, order].tolist()
    found = read_manifest(saved(tmp_path / "m.csv", header[order].tolist(), rows, rng))
    assert [(r.path, r.subject, r.label, r.start, r.stop) for r in found] == [
        (tmp_path / "a/é 1.edf", "01", "NA", 0, 12.5),
        (tmp_path / "b.edf", "02", "01", None, None),
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,label\na.edf,x", "no `path` column"),
        ("path,lable\na.edf,x", "Give it as `label`"),
        ("path,label\n", "lists no recording"),
        ("path,start\na.edf,1:30", "line 2: start `1:30`"),
        ("path;start\na.edf;1.200", "decimal or a thousand"),
        ("path,start,stop\na.edf,9,3", "start < stop"),
        ("path,label\na.edf,Rest\nb.edf,rest", "differ only in case"),
        ("path,label\na.edf,x,y\n,x", "2 problems"),
    ],
)
def test_a_doubtful_manifest_is_refused(text, message, tmp_path):
    (tmp_path / "m.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_manifest(tmp_path / "m.csv")


@pytest.mark.parametrize(("label", "encoding"), [("покой", "cp1251"), ("休息", "gbk")])
def test_another_script_is_not_taken_for_a_western_one(label, encoding, tmp_path):
    (tmp_path / "m.csv").write_text(f"path,label\na.edf,{label}", encoding)
    with pytest.raises(InputError, match="code page"):
        read_manifest(tmp_path / "m.csv")
    assert read_manifest(tmp_path / "m.csv", encoding)[0].label == label


def signal(n, seed=0):
    return (20 * np.random.default_rng(seed).standard_normal((n, 3))).round(2)


@pytest.mark.parametrize("seed", range(30))
def test_any_dialect_of_a_table_reads_alike(seed, tmp_path):
    rng, values = np.random.default_rng(seed), signal(1500)
    sfreq = rng.choice([128, 250, 256, 512])
    rows = [
        [f"{i / sfreq:.3f}", str(i % 256), *map(str, row), "0.01", "NA" if i < 700 else "01"]
        for i, row in enumerate(values)
    ]
    header = ["Time", "Counter", "c3", "EEG Cz", "T4 (µV)", "Accel X", "Label"]
    raw = read_recording(saved(tmp_path / "t.csv", header, rows, rng))
    assert (raw.ch_names, raw.info["sfreq"]) == (["C3", "Cz", "T8"], sfreq)
    np.testing.assert_allclose(raw.get_data(), 1e-6 * values.T)
    assert list(raw.annotations.description) == ["NA", "01"]


@pytest.mark.parametrize("clock", ["seconds", "unix", "unix ms", "date"])
@pytest.mark.parametrize("sfreq", [128, 256, 500])
def test_rounded_timestamps_give_the_rate_and_the_gap(clock, sfreq, tmp_path):
    times = (np.r_[0:2000, 2000 + sfreq : 4000 + sfreq] / sfreq).round(3)
    dates = pd.Timestamp("2024-03-01 23:59:58") + pd.to_timedelta(times, "s").round("ms")
    stamps = {
        "seconds": times,
        "unix": 1.7e9 + times,
        "unix ms": 1.7e12 + 1e3 * times,
        "date": dates,
    }
    table = pd.DataFrame(signal(4000), columns=["RAW_TP9", "RAW_AF7", "RAW_AF8"])
    table.assign(TimeStamp=stamps[clock], Delta_TP9=0.5).to_csv(tmp_path / "muse.csv", index=False)
    raw = read_recording(tmp_path / "muse.csv")
    assert (raw.ch_names, raw.info["sfreq"]) == (["TP9", "AF7", "AF8"], sfreq)
    assert np.isnan(raw.get_data()[0]).nonzero()[0].tolist() == list(range(2000, 2000 + sfreq))


def test_a_brainflow_export(tmp_path):
    table = np.zeros((600, 24))
    table[:, 0], table[:, 22] = np.arange(600) % 256, 1.7e9 + np.arange(600) / 250
    table[:, 1:12] = np.tile(signal(600), 4)[:, :11]
    np.savetxt(tmp_path / "b.csv", table, "%.6f", "\t")
    raw = read_recording(tmp_path / "b.csv")
    assert (len(raw.ch_names), raw.info["sfreq"]) == (8, 250)


def test_codes_and_axes_are_no_channels(tmp_path):
    table = pd.DataFrame(signal(600), columns=["left", "right", "ax"])
    table.assign(eye=np.arange(600) // 100 % 2, Z=table["ax"]).to_csv(tmp_path / "t.csv")
    assert read_recording(tmp_path / "t.csv", 128).ch_names == ["left", "right"]


def test_an_emotiv_export(tmp_path):
    about = "title:test, start timestamp:1.6e9, headset type:EPOC, sampling rate:eeg_128;mot_64\n"
    table = pd.DataFrame(4200 + signal(600), columns=["EEG.AF3", "EEG.T7", "EEG.O1"])
    more = {"EEG.Counter": np.arange(600) % 128, "EEG.Interpolated": 0, "CQ.AF3": 4, "MOT.AccX": 1}
    table.insert(0, "Timestamp", 1.6e9 + np.arange(600) / 128)
    (tmp_path / "e.csv").write_text(about + table.assign(**more).to_csv(index=False))
    raw = read_recording(tmp_path / "e.csv")
    assert (raw.ch_names, raw.info["sfreq"]) == (["AF3", "T7", "O1"], 128)
    assert raw.get_data().mean() == pytest.approx(4.2e-3, rel=0.01)


@pytest.mark.parametrize(
    ("edit", "sfreq", "message"),
    [
        (lambda t: t.drop(columns="time"), None, "Set data.sfreq"),
        (lambda t: t, 128, "timestamps show 250"),
        (lambda t: t.assign(C3=t["C3"].astype(str).mask(t.index == 400, "oops")), None, "line 402"),
        (lambda t: pd.concat([t, t]), None, "backwards"),
    ],
)
def test_a_doubtful_table_is_refused(edit, sfreq, message, tmp_path):
    table = pd.DataFrame(signal(600), columns=["C3", "Cz", "C4"]).assign(time=np.arange(600) / 250)
    edit(table).to_csv(tmp_path / "t.csv", index=False)
    with pytest.raises(InputError, match=message):
        read_recording(tmp_path / "t.csv", sfreq)


@pytest.mark.parametrize("seed", range(10))
def test_any_spelling_of_a_cap_gives_its_standard_names(seed):
    rng, old = np.random.default_rng(seed), {"T7": "T3", "T8": "T4", "P7": "T5", "P8": "T6"}
    spelt = [
        rng.choice(["", "EEG ", "EEG-", "eeg_"])
        + rng.choice([str.upper, str.lower, str])(rng.choice([name, old.get(name, name)]))
        + rng.choice(["", ".", "..", "-Ref", "-LE", "-A2", " "])
        for name in NEUROSCAN_64
    ]
    found = scalp_channels([*spelt, "ECG ECG", "HEOG", "EEG A2-A1", "Status", "EMG1"], {})
    assert found == dict(zip(spelt, NEUROSCAN_64, strict=True))
    assert [standard_name(name) for name in NEUROSCAN_64] == list(NEUROSCAN_64)


def test_bipolar_and_renamed_channels():
    found = scalp_channels(["FP1-F7", "F7-T3", "T3-T5", "AUX1"], {"AUX1": "cz"})
    assert list(found.values()) == ["Fp1-F7", "F7-T7", "T7-P7", "Cz"]


@pytest.mark.parametrize("packing", ["gz", "bz2", "xz", "zip"])
def test_a_compressed_table(packing, tmp_path):
    path = tmp_path / f"t.csv.{packing}"
    pd.DataFrame(signal(600), columns=["C3", "Cz", "C4"]).to_csv(path, index=False)
    np.testing.assert_allclose(read_recording(path, 128).get_data(), 1e-6 * signal(600).T)
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(InputError, match="cannot be unpacked"):
        read_recording(path, 128)


@pytest.mark.parametrize("units", ["ms,uV,mV,µV", "[ms],[uV],[mV],[uV]", "(ms),microvolts,mV,-"])
def test_a_row_of_units_under_the_header(units, tmp_path):
    table = pd.DataFrame(np.c_[4 * np.arange(600), signal(600) * [1, 1e-3, 1]])
    body = table.to_csv(index=False, header=False)
    (tmp_path / "t.csv").write_text(f"time,C3,Cz,C4\n{units}\n{body}", "utf-8")
    raw = read_recording(tmp_path / "t.csv")
    assert (raw.ch_names, raw.info["sfreq"]) == (["C3", "Cz", "C4"], 250)
    np.testing.assert_allclose(raw.get_data(), 1e-6 * signal(600).T)


def test_a_workbook_as_a_manifest(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet()
    for row in (["Our study"], ["Path", "Subject", "Label", "Stop"], ["a.edf", 1, 1.0, 1.125]):
        sheet.append(row)
    sheet.append(["b.edf", None, "NA"])
    sheet["B3"].number_format = "00"
    sheet.merge_cells("B3:B4")
    book.save(tmp_path / "m.xlsx")
    found = [(r.name, r.subject, r.label, r.stop) for r in read_manifest(tmp_path / "m.xlsx")]
    assert found == [("a.edf", "01", "1", 1.125), ("b.edf", "01", "NA", None)]
    sheet["D4"] = "=D3+1"
    book.save(tmp_path / "m.xlsx")
    with pytest.raises(InputError, match="formula in D4"):
        read_manifest(tmp_path / "m.xlsx")


@pytest.mark.parametrize("units", ["-,-,-", "a.u.,a.u.,a.u.", "[counts],[counts],"])
def test_a_row_of_other_units_is_no_header(units, tmp_path):
    body = pd.DataFrame(signal(600)).to_csv(index=False, header=False)
    (tmp_path / "t.csv").write_text(f"C3,Cz,C4\n{units}\n{body}")
    assert read_recording(tmp_path / "t.csv", 128).ch_names == ["C3", "Cz", "C4"]
    (tmp_path / "m.csv").write_text("path,start,stop\n,s,(s)\nt.csv,1,2")
    assert [row.start for row in read_manifest(tmp_path / "m.csv")] == [1]

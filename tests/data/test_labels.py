"""Labels from events, triggers, files beside a recording, and BIDS."""

import mne
import numpy as np
import pytest
from scipy.io import savemat

from dci_torch import InputError, Recording, load_recordings
from dci_torch.data.selection import spell_classes_as
from tests.simulated import raw
from tests.writers import FOUR, edf, eeg, noise, tone

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
AB = {1: "a", 2: "b"}


def marked(marks, events):
    signal = raw().set_annotations(mne.Annotations(*zip(*marks, strict=True)))
    return Recording.from_mne(signal, events=events)


@pytest.mark.parametrize(
    ("stray", "end"),
    [
        ("SyncStatus/Sync On", 20),
        ("Comment/door opens", 20),
        ("Response/R  2", 20),
        ("Stimulus/S  9", 7),
        ("Comment/pause", 7),
    ],
)
def test_only_an_event_of_its_own_kind_ends_a_state(stray, end):
    marks = [(0, 1 / 128, "Stimulus/S  1"), (7, 0, stray), (20, 0, "Stimulus/S  2")]
    own = marked(marks, AB)
    assert own.labels == ((0, end, "a"), (20, 40, "b"))
    assert (stray in " ".join(own.notes)) == (end == 7)
    assert marked(marks, {**AB, stray: None}).labels[0] == (0, 20, "a")


def test_a_short_event_keeps_its_duration_and_tags_are_found():
    marks = [(1, 0.75, "seen/left"), (9, 0, "2.0"), (12, 0, "Sync On")]
    assert marked(marks, {"left": "a", 2: "b"}).labels == ((1, 1.75, "a"), (9, 40, "b"))


@pytest.mark.parametrize(
    ("idle", "one", "two"),
    [(0, 1, 2), (65280, 65281, 65282), (65280, 1, 2), (255, 1, 2), (64, 65, 66), (2**20, 1, 2)],
)
@pytest.mark.parametrize("first", [1, 256])
def test_idle_trigger_bits_are_no_code(idle, one, two, first, tmp_path):
    codes = np.full(2560, idle)
    codes[first : first + 9], codes[1280:1289] = one, two
    path = edf(tmp_path / "x.bdf", [*eeg(), ("Status", "", codes)], 20)
    expected = ((first // 128, 10, "a"), (10, 20, "b"))
    assert load_recordings(path, events=AB)[0].labels == expected
    assert load_recordings(path, events={one: "a", two: "b"})[0].labels == expected


@pytest.mark.parametrize("offset", [0, 65280])
def test_held_codes_lose_only_the_open_bits(offset, tmp_path):
    path = edf(tmp_path / "x.bdf", [*eeg(), ("Status", "", offset + np.repeat([1, 3], 1280))], 20)
    assert load_recordings(path, labels="stim")[0].labels == ((0, 10, "1"), (10, 20, "3"))


def test_a_whole_number_is_one_class_however_it_is_written(tmp_path):
    for name, form in (("a", "%d"), ("b", "%.1f"), ("c", "%.18e")):
        table = np.c_[noise(256, 2), np.arange(256) // 128]
        np.savetxt(tmp_path / f"{name}.csv", table, ["%f", "%f", form], ",", header="C3,C4,label")
    found = load_recordings(tmp_path, sfreq=128, classes=[0.0, 1])
    assert [[span.label for span in own.labels] for own in found] == [["0", "1"]] * 3
    assert spell_classes_as(found, ["0.0", "1.0"])[0].labels == ((0, 1, "0.0"), (1, 2, "1.0"))


def test_an_epoch_is_named_by_the_event_at_its_time_zero(tmp_path):
    def cells(*values):
        return np.array(values, object)

    trials = [(["fix", "left"], [-200.0, 0.0]), (["right", "rt"], [0.0, 500.0]), (["left"], [0.0])]
    epochs = [(cells(*types), cells(*latencies)) for types, latencies in trials]
    events = [(name, 256.0 * i + 33) for i, (types, _) in enumerate(trials) for name in types]
    about = {"nbchan": 4, "pnts": 256, "trials": 3, "srate": 128.0, "xmin": -0.25}
    about |= {"xmax": 223 / 128, "chanlocs": np.rec.fromarrays([FOUR], names=["labels"])}
    about["epoch"] = np.array(epochs, [("eventtype", object), ("eventlatency", object)])
    about["event"] = np.array(events, [("type", object), ("latency", object)])
    savemat(tmp_path / "x.set", {"EEG": {"data": noise(4, 768).reshape(4, 256, 3), **about}})
    for names, expected in ((None, "left right left"), ({"rt": "answered"}, "answered")):
        (own,) = load_recordings(tmp_path / "x.set", events=names)
        assert " ".join(span.label for span in own.labels) == expected


@pytest.mark.parametrize(("start", "late"), [("00.00.00", 0), ("00.00.02", 2)])
def test_a_hypnogram_labels_its_own_night(start, late, tmp_path):
    for night, stage in (("SC01E", "W"), ("SC02E", "R")):
        edf(tmp_path / f"all/{night}0-PSG.edf", eeg(), 20, marks=[(3, 2, "arousal")])
        marks = [(0, 10, stage), (10, 5, "Sleep stage ?"), (15, 900, "N1")]
        edf(tmp_path / f"all/{night}C-Hypnogram.edf", [], 1, marks=marks, start=start)
    assert [own.labels for own in load_recordings(tmp_path)] == [
        ((late, 10 + late, stage), (15 + late, 20, "N1")) for stage in "WR"
    ]


def test_mnes_events_count_from_the_first_sample(tmp_path):
    raw().crop(10).save(tmp_path / "s1_raw.fif", verbose="error")
    mne.write_events(tmp_path / "s1-eve.fif", np.array([[12 * 128, 0, 1], [30 * 128, 0, 2]]))
    (own,) = load_recordings(tmp_path, events=AB)
    assert own.labels == ((2, 20, "a"), (20, 30, "b"))
    with pytest.raises(InputError, match="no label comes"):
        load_recordings(tmp_path, events=AB, exclude="*-eve.fif")


@pytest.mark.parametrize(
    "table",
    [
        "W\nN2\n",
        "Stage\nW\nN2\n",
        "Epoch;Sleep stage\n1;W\n2;N2\n",
        "# MNE-Annotations\n# onset, duration, description\n0.0,30.0,W\n30.0,30.0,N2\n",
    ],
)
def test_a_manifest_names_a_table_of_stages(table, tmp_path):
    edf(tmp_path / "night.edf", eeg(seconds=60), 60)
    (tmp_path / "scored.txt").write_text(table)
    (tmp_path / "m.csv").write_text("path,annotations\nnight.edf,scored.txt")
    assert load_recordings(tmp_path / "m.csv")[0].labels == ((0, 30, "W"), (30, 60, "N2"))
    (tmp_path / "scored.txt").write_text("W\n" * 60)
    with pytest.raises(InputError, match="stage_seconds"):
        load_recordings(tmp_path / "m.csv")


@pytest.fixture
def bids(tmp_path):
    """A fast channel that only channels.tsv unmasks, listed in another order; Latin-1 marks."""
    signals = [*eeg(), ("Oz", "uV", tone(512, 20))]
    for subject, session, task in (("01", "a", "open"), ("01", "b", "shut"), ("02", "a", "open")):
        name = f"sub-{subject}/ses-{session}/eeg/sub-{subject}_ses-{session}_task-{task}_eeg.edf"
        edf(tmp_path / name, signals, 20, marks=[(1, 0, "yeux fermés")])
    rows = ["name\ttype\tstatus", "Oz\tECG\tgood", "C4\tEEG\tbad"]
    rows += [f"{name}\tEEG\tn/a" for name in FOUR[:3]]
    (tmp_path / "channels.tsv").write_text("\n".join(rows))
    (tmp_path / "participants.tsv").write_text("participant_id\tGroup\nsub-01\till\nsub-02\twell")
    return tmp_path


def test_bids_is_opened_as_any_file_is(bids):
    (own,) = load_recordings(bids, sessions="b")
    assert (own.subject, own.session, own.sfreq, own.channels) == ("01", "b", 128, tuple(FOUR))
    np.testing.assert_allclose(1e6 * own.read(0, 2560)[:3], noise(4, 2560)[:3], atol=0.01)
    assert np.isnan(own.read(0, 9)[3]).all()
    assert load_recordings(next(bids.rglob("*shut_eeg.edf")))[0].sfreq == 128


def test_bids_labels_from_tasks_participants_and_events(bids):
    def labels(**options):
        return " ".join(s.label for own in load_recordings(bids, **options) for s in own.labels)

    assert labels(task=["open", "shut"]) == "open shut open"
    assert labels(label_column="group") == "ill ill well"
    assert labels(label_column="group", events={"ill": "patient"}) == "patient patient"
    rows = "onset\tduration\ttrial_type\tvalue\n0\t6\trest\t1\n6\t6\ttask\t2\n12\tn/a\ttask\t3"
    (bids / "task-shut_events.tsv").write_text(rows)
    assert labels(labels="task") == "open shut open"
    assert labels(task="shut", labels="annotations") == "rest task task"
    assert labels(task="shut", labels="column", label_column="value") == "1 2 3"
    assert labels(task="shut", events={"task": "t"}) == "t t"
    assert labels(task="shut", events={2: "easy", "task/3": "hard"}) == "easy hard"
    with pytest.raises(InputError, match="nap is not one of open, shut"):
        labels(task="nap")


def test_an_idle_level_takes_no_bit_from_codes_that_lack_the_rest(tmp_path):
    codes = np.full(2560, 255)
    codes[[256, 1280]] = 1, 3
    path = edf(tmp_path / "x.bdf", [*eeg(), ("Status", "", codes)], 20)
    assert load_recordings(path, labels="stim")[0].labels == ((2, 10, "1"), (10, 20, "3"))


def test_a_recorders_remarks_are_no_classes_but_like_sounding_states_are():
    marks = [(0, 2, "Impedance check"), (5, 5, "video"), (10, 5, "synchronous")]
    assert [span.label for span in marked(marks, None).labels] == ["video", "synchronous"]

"""The page and the files of a run."""

import json
import re

import numpy as np
import pandas as pd

from dci_torch import report
from dci_torch.cli.summary import say, study_name
from tests.decisions import monitored, result_of


def test_the_first_screen_has_the_name_the_warning_the_score_and_a_head(tmp_path):
    result = monitored(3700, [(100, 120), (2000, 2020)], [(104, 120), (3000, 3010)])
    report.write_report(tmp_path, result, cautions=["Mind <this>."], title="Ward 7")
    page = (tmp_path / "report.html").read_text().partition("</style>")[2]
    first = page.partition("<h2>")[0]
    parts = ("<h1>Ward 7", "Mind &lt;this&gt;", "balanced accuracy", "<img", "1 of 2 events found")
    assert (places := [first.index(part) for part in parts]) == sorted(places)
    assert "kappa" not in first and page.index("<summary>All scores") < page.index("kappa")
    assert not re.search(r"\w=", re.sub(r"<[^>]*>", "", first))  # no option is named there
    events = pd.read_csv(tmp_path / "events.csv")
    assert events["matched"].tolist() == [True, True, False, False]
    assert json.loads((tmp_path / "metrics.json").read_text())["event_delay"]["pooled"] == 5
    for name in ("confusion", "subjects", "roc", "reliability", "timeline-001-night", "events"):
        assert {path.suffix for path in tmp_path.glob(f"figures/{name}.*")} == {".svg", ".png"}


def test_a_run_that_decides_nothing_is_still_reported(tmp_path):
    report.write_report(tmp_path, result_of("ab", [np.nan, np.nan], "pq"))
    page = (tmp_path / "report.html").read_text()
    assert "right for 0 of 2 subjects" in page and "<td>undecided</td>" in page


def test_a_study_is_named_by_its_file_or_folder(tmp_path):
    roots = (tmp_path, "ward/manifest.csv", "ward/night.edf", None)
    names = [study_name({"data": {"name": "eegmat", "root": root}}) for root in roots]
    assert names == [tmp_path.name, "ward", "ward/night.edf", "eegmat"]


def test_the_terminal_wraps_words_and_keeps_paths_whole(monkeypatch):
    monkeypatch.setenv("COLUMNS", "20")
    monkeypatch.setattr("dci_torch.cli.summary.log.info", lambda _, text: lines.append(text))
    lines = []
    say(["one two three four five six", "", "see a-very-long/path-of-a/file.csv"])
    assert lines == ["one two three four\n  five six\nsee\n  a-very-long/path-of-a/file.csv"]

"""A result's relevance, through all the ways in which results are cut and joined."""

import numpy as np
import pandas as pd
import pytest

from dci_torch import Recipe, Recording, fit
from dci_torch.decoding.result import Result
from dci_torch.report.exports import write_relevance
from tests.simulated import FILE_CAP, changing, raw, recordings


@pytest.fixture(scope="module")
def result():
    decoder = fit(recordings(1), Recipe({"name": "paper", "heads": ["lda"]}, "rhythms"))
    return decoder.predict(changing().apply_function(lambda samples: 0 * samples, ["Cz"]))


def test_the_relevant_channels_are_the_best_and_come_last(result):
    assert list(result.table.columns[-3:]) == ["p_closed", "p_open", "relevant"]
    assert result.relevance.index.equals(result.table.index)
    assert sorted(result.relevance) == sorted(FILE_CAP) and (result.relevance["Cz"] == 0).all()
    assert result.table["relevant"].str.split().str[0].tolist() == list(
        result.relevance.idxmax(axis=1)
    )
    spelt = [" ".join(np.array(result.channels)[row]) for row in result.chosen]
    assert result.table["channels"].tolist() == spelt and len(set(spelt)) > 1


def test_relevance_keeps_to_its_windows_and_channels(result):
    rows = result.table.index.to_numpy()
    joined = Result.join([result.only(rows[1::2]), result.only(rows[::2])])
    pd.testing.assert_frame_equal(joined.relevance, result.relevance)
    pd.testing.assert_frame_equal(joined.table, result.table)
    wide = result.widened(("T7", *result.channels), np.ones((len(rows), 13), np.int8))
    pd.testing.assert_frame_equal(wide.relevance.drop(columns="T7"), result.relevance)
    assert (wide.relevance["T7"] == 0).all() and set(wide.table["distrusted"]) == {"T7 Cz"}


def test_relevance_is_written_for_each_window(result, tmp_path):
    write_relevance(tmp_path, result)
    read = pd.read_csv(tmp_path / "relevance.csv")
    assert list(read) == ["recording", "start", *result.channels]
    assert read["start"].tolist() == result.table["start"].tolist()
    np.testing.assert_allclose(read.iloc[:, 2:], result.relevance, atol=5.1e-4)


def test_the_class_that_was_rare_in_training_stays_the_positive_one():
    own = [
        Recording.from_mne(raw(state, seconds), state, "s", state)
        for state, seconds in (("closed", 30), ("open", 70))
    ]
    decoder = fit(own, Recipe({"name": "paper", "heads": ["lda"], "k": 3}, "rhythms"))
    assert decoder.predict(own[0]).detected == "closed"

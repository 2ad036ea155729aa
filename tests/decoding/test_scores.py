"""Scores and verdicts, on decisions that are set by hand."""

import json
from dataclasses import replace

import numpy as np
import pytest
from sklearn import metrics as sklearn

from dci_torch import InputError
from dci_torch.decoding.scores import positive_class
from tests.decisions import pooled, result_of


@pytest.fixture
def unequal():
    """Of six a, five are right; of four b, two. The first fold has two windows, both right."""
    p_b = [0.1, 0.9, 0.1, 0.2, 0.2, 0.3, 0.7, 0.8, 0.4, 0.25]
    return result_of("abaaaaabbb", p_b, folds=[0] * 2 + [1] * 8)


def test_each_score_has_its_known_value(unequal):
    expected = {
        "accuracy": 0.7,
        "balanced_accuracy": (5 / 6 + 2 / 4) / 2,
        "kappa": (0.7 - 0.54) / (1 - 0.54),
        "macro_f1": (10 / 13 + 4 / 7) / 2,
        "chance": 0.6,
        "sensitivity": 2 / 4,
        "specificity": 5 / 6,
        "auc": 21 / 24,
    }
    assert {name: pooled(unequal)[name] for name in expected} == pytest.approx(expected)
    assert unequal.metrics["kappa"]["folds"] == pytest.approx([1, 1 / 7])
    turned = replace(unequal, positive="a")
    assert pooled(turned)["sensitivity"] == 5 / 6 and pooled(turned)["specificity"] == 2 / 4
    assert turned.metrics["auc"]["positive"] == "a"


def test_an_undecided_window_is_an_error_for_either_class():
    scores = pooled(result_of("aabb", [0.1, np.nan, 0.9, np.nan]))
    assert scores["sensitivity"] == scores["specificity"] == scores["undecided"] == 0.5


def test_folds_of_one_class_have_no_kappa_of_their_own():
    metrics = result_of("aabb", [0, 0, 1, 1], "ppqq", [0, 0, 1, 1]).metrics
    assert metrics["kappa"] == {"pooled": 1, "mean": 1, "std": None, "folds": [None, None]}
    assert json.loads(json.dumps(metrics, allow_nan=False))["auc"]["pooled"] == 1


def test_more_classes_are_each_scored_against_the_rest():
    two = result_of("aabc", [0.1, 0.9, 0.8, 0.2])
    three = replace(two, table=two.table.assign(p_c=0.0), classes=["a", "b", "c"])
    assert pooled(three)["sensitivity"] == pytest.approx((1 / 2 + 1 + 0) / 3)
    assert pooled(three)["specificity"] == pytest.approx((1 / 2 + 2 / 3 + 1) / 3)
    assert pooled(replace(three, positive="b"))["auc"] == pytest.approx(2 / 3)


def test_people_with_one_label_are_scored_as_people():
    result = result_of("aaaabbb", [0.6, 0.6, 0.1, 0.7, 0.9, 0.8, 0.6], "pppqrrs")
    assert result.people["predicted"].tolist() == list("abbb")
    over_people = [pooled(result)[f"subject_{n}"] for n in ("accuracy", "auc", "specificity")]
    assert over_people == [3 / 4, 3 / 4, 1 / 2]


def test_each_recording_gets_a_verdict_and_its_seconds():
    table = result_of("aaaaab", [0.2, 0.2, 0.8, np.nan, np.nan, np.nan], "qqqqpp").recordings
    assert table.to_dict("list") == {
        "recording": ["q", "p"],
        "subject": ["q", "p"],
        "session": ["", ""],
        "label": ["a", ""],
        "predicted": ["a", "undecided"],
        "p_a": pytest.approx([0.6, 0.5]),
        "p_b": pytest.approx([0.4, 0.5]),
        "seconds_a": [5.5, 0],
        "seconds_b": [2, 0],
        "seconds_undecided": [3.5, 7],
    }


@pytest.mark.parametrize("seed", range(3))
def test_scores_equal_scikit_learns(seed):
    rng = np.random.default_rng(seed)
    labels, p_b = rng.choice(["a", "b"], 80, p=[0.7, 0.3]), rng.choice([0.1, 0.4, 0.8, np.nan], 80)
    result = result_of(labels, p_b)
    both = labels, result.table["predicted"].to_numpy(str)
    expected = {
        "balanced_accuracy": sklearn.recall_score(*both, labels=["a", "b"], average="macro"),
        "kappa": sklearn.cohen_kappa_score(*both),
        "macro_f1": sklearn.f1_score(*both, labels=["a", "b"], average="macro"),
        "auc": sklearn.roc_auc_score(labels == "b", result.table["p_b"]),
    }
    assert {name: pooled(result)[name] for name in expected} == pytest.approx(expected)


@pytest.mark.parametrize(
    "names",
    [
        "ADHD Control",
        "1 0",
        "seizure background",
        "event rest",
        "ictal interictal",
        "abnormal normal",
        "seizure wake",
        "target nontarget",
        "deviant standard",
        "target nontarget other",
    ],
)
def test_names_tell_the_positive_class_whichever_is_rarer(names):
    first, *others = names.split()
    assert positive_class(sorted(names.split()), None, [first] * 9 + others) == first


def test_where_names_do_not_tell_the_rarer_or_the_last_is_positive():
    assert result_of("abbb", [0] * 4).detected == "a"
    assert result_of("aabbb", [0] * 5).detected == result_of("bbbb", [0] * 4).detected == "b"
    assert positive_class(["left", "rest", "right"]) is None
    assert positive_class(["0", "1"], 0) == "0"
    with pytest.raises(InputError, match=r"positive=c is unknown.*a, b"):
        positive_class(["a", "b"], "c")


def test_a_rare_class_that_the_windows_name_is_the_verdict_too():
    result = result_of("aabb", [0.1, 0.1, 0.3, 0.3], "ppqq")
    assert result.people["predicted"].tolist() == ["a", "a"]
    favoured = replace(result, table=result.table.assign(predicted=list("aabb")))
    assert favoured.people["predicted"].tolist() == ["a", "b"]


def test_a_verdict_does_not_depend_on_other_people():
    result = result_of("bbbaa", [0.4, 0.4, 0.9, 0.3, 0.3], "pppqq")
    favoured = replace(result, table=result.table.assign(predicted=list("aabbb")))
    assert result.people["predicted"]["p"] == favoured.people["predicted"]["p"] == "b"

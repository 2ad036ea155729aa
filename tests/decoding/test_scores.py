"""Scores, verdicts and their wording, on decisions that are set by hand."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from dci_torch import InputError, report
from dci_torch.decoding.result import Result
from dci_torch.decoding.scores import positive_class
from dci_torch.report.words import score_table, verdict


def result_of(labels, p_b, subjects=None, folds=0):
    """Windows of 5 s every 2 s, of the classes a and b. A probability of NaN is undecided."""
    p_b = np.array(p_b, float)
    decided, p_b = ~np.isnan(p_b), np.nan_to_num(p_b, nan=0.5)
    table = pd.DataFrame({"label": list(labels), "subject": list(subjects or "s" * len(labels))})
    start = 2.0 * table.groupby("subject").cumcount()
    table = table.assign(
        recording=table["subject"],
        session="",
        start=start,
        stop=start + 5,
        fold=folds,
        predicted=np.where(decided, np.where(p_b > 0.5, "b", "a"), "undecided"),
        confidence=np.maximum(p_b, 1 - p_b) * decided,
        channels=np.where(decided, "Cz", ""),
        p_a=1 - p_b,
        p_b=p_b,
    )
    return Result(table, decided[:, None], ~decided[:, None], ("Cz",), ["a", "b"])


def pooled(result):
    return {name: score["pooled"] for name, score in result.metrics.items()}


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
    assert turned.metrics["auc"]["positive"] == "a" and "class is a" in verdict(turned)[-1]


def test_the_words_lead_with_the_pooled_score(unequal):
    assert unequal.metrics["accuracy"]["mean"] == (1 + 5 / 8) / 2
    assert verdict(unequal)[0].startswith("The accuracy is 70.0%, on 10 ")
    assert score_table(unequal).iloc[0, :3].tolist() == ["Accuracy", "70.0%", "81.2%"]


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


def test_the_positive_class_is_not_the_control():
    assert positive_class(["ADHD", "Control"]) == "ADHD"
    assert positive_class(["0", "1"]) == "1" and positive_class(["0", "1"], 0) == "0"
    with pytest.raises(InputError, match=r"positive=c is unknown.*a, b"):
        positive_class(["a", "b"], "c")


@pytest.mark.parametrize(
    ("p_b", "doubt"),
    [([0, 1, 0, 1, 0, 1], None), ([0, 1, 0, 0, 1, 1], "includes"), ([1, 0] * 3, "lies below")],
)
def test_an_interval_that_does_not_clear_chance_is_called_so(p_b, doubt):
    said = " ".join(verdict(result_of("ababab", p_b, "ppqqrr")))
    assert f"interval {doubt} chance" in said if doubt else "guessing" not in said


def test_chance_weighs_subjects_as_the_interval_does():
    # The long recording makes b the commonest class, but most subjects are mostly a.
    result = result_of("aaab" * 4 + "b" * 20, [0] * 16 + [1] * 20, "ppppqqqqrrrrssss" + "t" * 20)
    assert "score 66.7%" in verdict(result)[0] and "guessing" not in verdict(result)[1]


def test_a_run_that_decides_nothing_is_still_reported(tmp_path):
    result = result_of("ab", [np.nan, np.nan], "pq")
    report.write_report(tmp_path, replace(result, table=result.table.assign(best="")))
    assert "right for 0 of 2 subjects" in (tmp_path / "report.html").read_text()


def test_people_with_one_label_are_scored_as_people():
    result = result_of("aaaabbb", [0.6, 0.6, 0.1, 0.7, 0.9, 0.8, 0.6], "pppqrrs")
    assert result.people["predicted"].tolist() == list("abbb")
    over_people = [pooled(result)[f"subject_{n}"] for n in ("accuracy", "auc", "specificity")]
    assert over_people == [3 / 4, 3 / 4, 1 / 2]
    low, high = stats.beta.ppf(0.025, 3, 2), stats.beta.ppf(0.975, 4, 1)
    assert (
        f"3 of 4 subjects: 75.0% (95% confidence interval {low:.1%} to {high:.1%})"
        in (verdict(result)[0])
    )
    curve = report.plot_roc(result).axes[0].lines[-1]
    assert np.trapezoid(curve.get_ydata(), curve.get_xdata()) == 3 / 4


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


def test_the_reliability_plot_shows_accuracy_against_confidence():
    result = result_of("abbbbb", [0.65, 0.65, 1, 1, 1, np.nan])
    curve, counts = report.plot_reliability(result).axes
    assert curve.lines[-1].get_xydata().tolist() == [[0.65, 0.5], [1, 1]]
    assert [bar.get_height() for bar in counts.patches] == [2, 3]

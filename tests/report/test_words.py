"""The score that a run leads with, and what is said of it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from dci_torch.decoding.headline import headline, poisson_interval
from dci_torch.report.channels import subset_words
from dci_torch.report.words import override_words, score_table, score_words, verdict
from tests.decisions import monitored, result_of


def said(result):
    return " ".join([score_words(score := headline(result)), *verdict(result, score)])


def subjects_with(n_right):
    """Subjects of 50 windows of each class, of which so many are right in each class."""
    wrong = np.concatenate([np.arange(100) % 50 >= n for n in n_right])
    is_b = np.tile(np.arange(100) >= 50, len(n_right))
    names = list(np.repeat(list("pqrstu"[: len(n_right)]), 100))
    return result_of(np.where(is_b, "b", "a"), is_b ^ wrong, names)


def test_the_pooled_score_leads_and_not_the_mean_of_folds():
    result = result_of("abaabb", [0, 1, 0, 1, 0, 0], folds=[0, 0, 1, 1, 1, 1])
    assert said(result).startswith("The accuracy is 50.0%. Chance is 50.0%. There is too little")
    assert ["Accuracy", "50.0%", "62.5%"] in score_table(result).iloc[:, :3].to_numpy().tolist()


def test_one_window_is_counted_in_the_singular():
    result = result_of("ab", [0, 1])
    unlabelled = replace(result, table=result.table.assign(label=""))
    assert verdict(unlabelled, None)[0].startswith("2 windows were decided")
    assert verdict(unlabelled.only(np.array([0])), None)[0].startswith("1 window was decided")


def test_the_interval_of_like_subjects_is_students():
    shares = np.array([45, 30, 40, 35, 42]) / 50
    expected = stats.t.interval(0.95, 4, shares.mean(), stats.sem(shares))
    assert headline(subjects_with(50 * shares)).interval == pytest.approx(expected)


def test_subjects_who_score_alike_give_no_certainty():
    assert headline(subjects_with([50, 50])).interval == pytest.approx((0.025 ** (1 / 200), 1))


def test_a_brief_class_gets_an_interval_only_from_several_episodes():
    events = [(200 * n, 200 * n + 5) for n in range(1, 5)]
    assert headline(monitored(999, events, events[:2])).interval[0] < 0.5
    assert headline(monitored(999, [(100, 120)], [(100, 110)])).interval is None


def test_one_subject_gets_an_interval_from_parts_of_the_recording():
    assert headline(subjects_with([40])).interval[0] < 0.5 and "5 parts" in said(
        subjects_with([40])
    )


@pytest.mark.parametrize(
    ("n_right", "doubt"),
    [([48, 47, 49], None), ([48, 20, 30], "includes"), ([2, 3, 1], "lies below")],
)
def test_an_interval_that_does_not_clear_chance_is_called_so(n_right, doubt):
    words = said(subjects_with(n_right))
    assert f"interval {doubt} chance" in words if doubt else "guessing" not in words


def test_two_subjects_are_named_as_the_cause_of_a_wide_interval():
    assert "2 subjects are too few" in said(subjects_with([48, 38]))


def test_a_few_people_who_were_trained_on_get_an_interval_that_is_theirs_alone():
    result = subjects_with([45, 35])
    mixed = result.table.groupby(["subject", "label"])["predicted"].transform(
        lambda own: np.random.default_rng(0).permutation(own)
    )
    known = replace(result, table=result.table.assign(predicted=mixed, fold=np.arange(200) % 4))
    low, high = headline(known).interval
    assert 0.6 < low < 0.8 < high < 0.95 and "says nothing of other people" in said(known)
    assert headline(result).interval == (0, 1)


def test_a_long_alarm_does_not_pass_for_none():
    words = said(monitored(7220, [(100, 120)], [(0, 100), (120, 280)]))
    assert "0 false alarms" in words and "flatter" not in words
    words = said(monitored(620, [(100, 120)], [(0, 220)]))
    assert "0 false alarms" in words and "an alarm in 33% of the windows outside" in words


def test_the_delay_is_not_shortened_unseen():
    long = monitored(2000, [(100, 800)], [(109, 800)])
    assert "3 of 3 events found, on average 10 s after the onset. " in said(long)
    early = monitored(2000, [(100, 120), (900, 920)], [(89, 95), (909, 920)])
    assert "0 s after the onset (1 by an alarm that came before it" in said(early)


def test_seizures_in_files_of_their_own_get_their_auc():
    result = monitored(200, [(100, 200)], [(110, 200)])
    files = result.table.assign(recording=result.table["label"])
    result = replace(result, table=files, spans={})
    assert result.events is None and "For seizure the AUC is 0.950" in said(result)


def test_a_confidence_under_one_half_is_honest_and_explained():
    result = result_of("a" * 16 + "b" * 4, [0.1] * 9 + [0.3] * 10 + [0.1])
    assert not override_words(result)
    alarm = result.table["p_b"] > 0.2
    table = result.table.assign(predicted=np.where(alarm, "b", "a"), confidence=0.9 - 0.6 * alarm)
    favoured = replace(result, table=table)
    assert favoured.metrics["calibration_error"]["pooled"] == pytest.approx(0)
    (words,) = override_words(favoured)
    assert words.startswith("In 10 windows") and "30% on average, and 30% are right" in words


def test_missing_a_rare_class_is_never_called_accurate():
    words = said(monitored(7200, [(100, 120), (4000, 4020)], []))
    assert words.startswith("The balanced accuracy is 50.0%") and "99." not in words
    assert (
        "0 of 2 events found. 0 false alarms in 2.0 hours: 0.00 an hour (95% interval 0.00 to 1.84)"
        in words
    )


def test_a_count_has_the_tabulated_poisson_interval():
    assert poisson_interval(10) == pytest.approx((4.795, 18.390), abs=1e-3)


def test_no_rate_is_stated_on_little_background():
    words = said(monitored(4000, [(1000, 4000)], [(1003, 4000)]))
    assert "17 minutes outside the events, that is too little" in words and "an hour" not in words


def test_unequal_trials_get_their_auc():
    result = replace(result_of("aaaaaabb", [0, 0, 0, 0, 0, 0.9, 0.8, 1]), trials=True)
    assert "For b the AUC is 0.917" in said(result) and "event" not in said(result)


def test_a_study_of_patients_says_how_many_of_each_group_are_miscalled():
    words = said(result_of("aaaabbb", [0.6, 0.6, 0.1, 0.7, 0.9, 0.8, 0.6], "pppqrrs"))
    low, high = stats.beta.ppf(0.025, 3, 2), stats.beta.ppf(0.975, 4, 1)
    assert f"over subjects is 75.0% (95% interval {low:.1%} to {high:.1%})" in words
    assert "2 labelled b, 2 are recognised (sensitivity 100%)." in words
    assert "2 labelled a, 1 is recognised (specificity 50%) and 1 is called b." in words


def test_folds_that_share_one_of_four_channels_are_said_to():
    result = replace(result_of("ab", [0, 1]), subsets=(tuple("ABCD"), tuple("AEFG")))
    assert "share 1 of their 4 channels on average. They differ" in subset_words(result, "ABCD")

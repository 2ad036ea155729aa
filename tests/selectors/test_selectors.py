import itertools

import numpy as np
import pytest
import torch
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

from dci_torch import DAGClassifier, DCIClassifier, InputError, ScreeningClassifier
from dci_torch.ensemble.examples import Examples
from dci_torch.models import graph
from dci_torch.selectors import SELECTORS, choose_channels, make_selector
from dci_torch.selectors.gumbel import distinct_choices
from dci_torch.selectors.wrappers import Exhaustive
from tests.simulated import features, ring

PLANTED = [3, 8]
BY_SIGNAL = [name for name in SELECTORS if make_selector(name).needs_signal]
BY_FEATURES = sorted(set(SELECTORS) - {*BY_SIGNAL, "manual", "random"})


@pytest.mark.parametrize("name", BY_FEATURES)
def test_selectors_find_planted_features(name):
    x, y, _ = features(600, 10, planted=PLANTED, gap=0.9)
    selector = clone(make_selector(name, 2)).fit(x, y)
    assert sorted(selector.subset_) == PLANTED
    assert (selector.transform(x) == x[:, selector.subset_]).all()


@pytest.mark.parametrize("name", BY_SIGNAL)
def test_selectors_find_planted_signals(name):
    rng, y = np.random.default_rng(0), np.arange(200) % 2
    x = rng.standard_normal((200, 10, 256))
    for label, channel in enumerate(PLANTED):  # louder, and evenly spread, in one class each
        x[y == label, channel] = rng.uniform(-5, 5, (100, 256))
    pairs = {"pairs": [[0, 1], [3, 8], [4, 5]]} if name == "asymmetry" else {}
    assert sorted(make_selector({"name": name, **pairs}, 2).fit(x, y).subset_) == PLANTED


def test_mutual_information_skips_a_copy_that_fisher_takes():
    x, y, _ = features(900, 6, planted=[0, 1], gap=0.6)
    x[:, 0, 0] += 1.5 * y
    x[:, 2] = x[:, 0]
    assert sorted(make_selector("fisher", 2).fit(x, y).subset_) == [0, 2]
    assert 1 in make_selector("mutual_information", 2).fit(x, y).subset_


@pytest.mark.parametrize("name", ["de", "genetic", "particle_swarm"])
@pytest.mark.parametrize("seed", range(3))
def test_stochastic_searches_reach_the_exhaustive_optimum(name, seed):
    x, y, _ = features(300, 14, gap=0.3, seed=seed)
    best = make_selector("exhaustive", 4).fit(x, y).subset_
    assert make_selector(name, 4, seed).fit(x, y).subset_.tolist() == best.tolist()


def test_exhaustive_search_equals_a_plain_loop():
    x, y, _ = features(300, 7, gap=0.3)
    votes = DCIClassifier().fit(x, y).train_votes_
    weights = (votes == y[:, None, None]).mean(0)
    support = (np.eye(3)[votes] * weights[..., None]).sum(2)

    def accuracy(subset):
        return (support[:, list(subset)].sum(1).argmax(1) == y).mean()

    best = max(map(accuracy, itertools.combinations(range(7), 3)))
    assert accuracy(Exhaustive(3).fit(x, y).subset_) == best


@pytest.mark.parametrize("seed", range(2))
def test_the_swarms_front_is_that_of_all_subsets(seed):
    x, y, _ = features(300, 9, gap=0.3, seed=seed)
    votes = DCIClassifier().fit(x, y).train_votes_
    support = (np.eye(3)[votes] * (votes == y[:, None, None]).mean(0)[..., None]).sum(2)

    def accuracy(subset):
        return (support[:, list(subset)].sum(1).argmax(1) == y).mean()

    front = {}
    for size in range(1, 10):
        best = max(map(accuracy, itertools.combinations(range(9), size)))
        if best > max(front.values(), default=0):
            front[size] = best
    swarm = make_selector("pareto_swarm", 4).fit(x, y)
    assert {len(subset): accuracy(subset) for subset, _ in swarm.front_} == front
    assert [point.accuracy for point in swarm.front_] == pytest.approx(list(front.values()))
    assert len(swarm.subset_) == max(size for size in front if size <= 4)


def test_the_swarm_takes_no_more_channels_than_help():
    x, y, _ = features(planted=[5], gap=20)
    assert make_selector("pareto_swarm", 4).fit(x, y).subset_.tolist() == [5]


def test_gumbel_finds_channels_that_tell_only_together():
    x, _, _ = features(900, 8, 1, planted=[])
    y = x[:, 2, 0] * x[:, 6, 0] > 0
    assert sorted(make_selector("gumbel", 2).fit(x, y).subset_) == [2, 6]


def test_gumbel_chooses_no_channel_twice():
    x, y, _ = features(planted=[5], gap=3)
    subset = make_selector({"name": "gumbel", "penalty": 0}, 4).fit(x, y).subset_
    assert 5 in subset and len(set(subset)) == 4
    assert distinct_choices(torch.tensor([[0.6, 0.1, 0.3], [0.9, 0.1, 0]])).tolist() == [0, 2]


@pytest.mark.parametrize("spec", ["fisher", "forward", {"name": "manual", "channels": PLANTED}])
def test_one_function_serves_filters_wrappers_and_experts(spec):
    x, y, _ = features(600, 10, planted=PLANTED)
    assert sorted(choose_channels(spec, 2, Examples.check(x, y), heads=["lda"])) == PLANTED


def test_manual_random_and_refusals():
    x, y, _ = features(n_channels=40)
    manual = make_selector({"name": "manual", "channels": [7, 2]})
    assert make_pipeline(manual, DCIClassifier.paper()).fit(x, y)[0].subset_.tolist() == [7, 2]
    draws = [make_selector("random", 5, seed).fit(x, y).subset_.tolist() for seed in (0, 0, 1)]
    assert draws[0] == draws[1] != draws[2]
    with pytest.raises(InputError, match="limit is"):
        Exhaustive(20).fit(x, y)
    with pytest.raises(InputError, match="n_channels=41"):
        make_selector("fisher", 41).fit(x, y)


@pytest.mark.parametrize("walk", ["layered", "greedy"])
def test_the_dag_reads_only_its_path(walk):
    (train, y, _), (test, truth, _) = features(600, 12, gap=0.6), features(60, 12, gap=0.6, seed=1)
    model = DAGClassifier(threshold=0.8, walk=walk).fit(train, y)
    why = model.explain(test)
    assert (why.label == truth).mean() > 0.75
    assert len(set(why.channels.sum(1))) > 1
    for blank in (0, 50, np.nan):
        again = model.explain(np.where(why.channels[..., None], test, blank))
        assert (again.channels == why.channels).all() and (again.proba == why.proba).all()


def test_the_dags_threshold_trades_channels_for_accuracy_with_two_classes():
    train, y, _ = features(900, 12, n_classes=2, gap=0.35)
    test, truth, _ = features(900, 12, n_classes=2, gap=0.35, seed=1)
    model = DAGClassifier().fit(train, y)
    low, middle, high = (model.set_params(threshold=t).explain(test) for t in (0, 0.5, 0.95))
    assert (
        2 == low.channels.sum(1).max() < middle.channels.sum(1).mean() < high.channels.sum(1).mean()
    )
    assert (high.label == truth).mean() > (low.label == truth).mean()


def test_screening_wakes_neighbours_for_the_target_only():
    x, y, _ = features(600, n_classes=2, gap=3)
    model = ScreeningClassifier(ring(size=3), target=1, channels=[0]).fit(x, y)
    awake = model.explain(x[:30], np.zeros(30)).channels  # the target fills windows 10 to 19
    assert awake[:11].sum(1).tolist() == [1] * 11
    assert np.flatnonzero(awake[11]).tolist() == [0, 1, 2]
    assert awake[19].all()
    assert awake[21:].sum(1).tolist() == [1] * 9


@pytest.mark.parametrize(
    ("idling", "turns"),
    [("none", [[0, 1, 4, 5]]), ("single", [[0], [1], [4], [5]]), ("twin", [[0, 4], [1, 5]])],
)
def test_idling_takes_turns(idling, turns):
    x, y, _ = features(600, n_classes=2, gap=6)
    options = {"target": 1, "channels": [0, 1, 4, 5], "left": [0, 1, 2, 3], "idling": idling}
    awake = ScreeningClassifier(ring(), **options).fit(x, y).explain(x[:8], np.zeros(8)).channels
    assert [np.flatnonzero(row).tolist() for row in awake] == turns * (8 // len(turns))


def test_the_papers_graph_has_paths_of_at_most_seven_channels():
    best = [15, 13, 11]
    rest = [
        [16, 7, 4, 17, 12, 8, 14, 6, 10, 9, 5],
        [16, 10, 12, 4, 7, 9, 6, 17, 14, 5, 8],
        [6, 8, 10, 7, 12, 9, 14, 17, 16, 4, 5],
    ]
    rankings = [
        [first, *own, *(set(best) - {first})] for first, own in zip(best, rest, strict=True)
    ]
    layer = graph.layers(torch.tensor(rankings) - 4)  # its channels are numbered 4 to 17
    assert ((layer == 0).nonzero()[:, 0] + 4).tolist() == [11, 13, 15]
    assert ((layer == 1).nonzero()[:, 0] + 4).tolist() == [6, 10, 16]
    edges = torch.rand(50, 14, generator=torch.Generator().manual_seed(0))
    alive = torch.ones(50, 14, dtype=torch.bool)
    path = graph.walk(lambda _: (torch.zeros(50), edges), layer, alive, 1.0, 14)
    assert (path.sum(1) == 7).all() and path.any(0).all()

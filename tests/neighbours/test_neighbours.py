from concurrent.futures import ThreadPoolExecutor

import faiss
import numpy as np
import pytest
import torch
from scipy.spatial.distance import cdist
from threadpoolctl import threadpool_info, threadpool_limits

from dci_torch import InputError
from dci_torch.neighbours import INDEXES, METRICS, Bank, Search


def problem(n_points=1500, seed=0):
    rng = np.random.default_rng(seed)
    mixing = np.eye(5) + 0.4 * rng.standard_normal((5, 5))
    points, queries = (rng.standard_normal((2, n, 5)) @ mixing for n in (n_points, 150))
    valid = torch.ones(2, n_points, dtype=torch.bool)
    return torch.tensor(points).float(), valid, torch.tensor(queries).float()


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("backend", ["faiss", "torch", "auto"])
def test_exact_search_agrees_with_scipy(backend, metric):
    points, valid, queries = problem()
    distance, index = Bank(points, valid, Search(backend, metric)).nearest(queries, 12)
    for group in range(2):
        inverse = np.linalg.inv(np.cov(points[group].T, bias=True) + 1e-4 * np.eye(5))
        options = {"minkowski": {"p": 3}, "mahalanobis": {"VI": inverse}}.get(metric, {})
        true = cdist(queries[group], points[group], metric, **options)
        np.testing.assert_allclose(distance[:, group], np.sort(true)[:, :12], rtol=1e-3)
        assert (index[:, group].numpy() == true.argsort()[:, :12]).mean() > 0.995


@pytest.mark.parametrize("backend", ["faiss_ivf", "faiss_hnsw", "faiss_fastscan"])
def test_approximate_search_finds_nearly_all(backend):
    points, valid, queries = problem()
    valid[0, ::3] = False
    exact, found = (Bank(points, valid, Search(b)).nearest(queries, 10) for b in ("torch", backend))
    assert (found[0] <= exact[0][..., -1:]).float().mean() > 0.95


@pytest.mark.parametrize("backend", INDEXES)
def test_asking_for_more_than_there_are_gives_each_once(backend):
    points, valid, queries = problem(90)
    valid[:, 7] = False
    _, index = Bank(points, valid, Search(backend, effort=1)).nearest(queries, 200)
    assert (index.sort().values == torch.arange(90)).all()
    assert (index[..., -1] == 7).all()


def test_an_approximate_index_refuses_other_norms():
    with pytest.raises(InputError, match="chebyshev"):
        Search("faiss_hnsw", "chebyshev")


@pytest.mark.parametrize("n_points", [1, 7, 121, 2999])
def test_the_cpu_search_is_exact_among_ties_and_unusable_windows(n_points):
    # Small whole numbers have exact distances, and many equal ones.
    rng = np.random.default_rng(0)
    points, queries = (rng.integers(-2, 3, (3, n, 4)) for n in (n_points, 300))
    valid = rng.random((3, n_points)) < np.array([[1], [0.5], [0]])
    bank = Bank(torch.tensor(points).float(), torch.tensor(valid), Search("numpy"))
    for count in (1, 30, 300):
        _, index = bank.nearest(torch.tensor(queries).float(), count)
        for group in range(3):
            true = np.where(valid[group], cdist(queries[group], points[group]), np.inf)
            assert (index[:, group].numpy() == true.argsort(kind="stable")[:, :count]).all()


@pytest.mark.parametrize("backend", ["faiss", "numpy"])
def test_searches_at_once_leave_the_libraries_as_they_were(backend):
    def settings():
        threads = [pool["num_threads"] for pool in threadpool_info()]
        return faiss.cvar.distance_compute_blas_threshold, threads

    points, valid, queries = problem()
    bank = Bank(points, valid, Search(backend))
    with threadpool_limits(2, "blas"), ThreadPoolExecutor(4) as pool:
        before = settings()
        for _ in range(8):
            found = list(pool.map(lambda _: bank.nearest(queries, 5)[1], range(4)))
            assert settings() == before and all(index.equal(found[0]) for index in found)


@pytest.mark.parametrize(("platform", "backend"), [("linux", "faiss"), ("darwin", "numpy")])
def test_auto_takes_faiss_where_it_is_faster_and_safe(platform, backend, monkeypatch):
    monkeypatch.setattr("sys.platform", platform)
    queries, wide = torch.empty(2, 40, 36), torch.empty(2, 40, 200)
    assert Search().backend(queries, 14_000) == "numpy"
    assert Search().backend(queries, 200_000) == Search().backend(wide, 900) == backend
    assert Search().backend(queries[:, :1], 14_000) == "torch"


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
@pytest.mark.parametrize(("n_points", "n_queries"), [(9, 17), (900, 300), (5000, 70)])
def test_numpy_breaks_ties_by_index(n_points, n_queries, dtype):
    # Small whole numbers give exact distances, and many equal ones.
    draw = torch.Generator().manual_seed(0)
    points, queries = (
        torch.randint(-3, 4, (2, n, 4), generator=draw).to(dtype) for n in (n_points, n_queries)
    )
    expected = (queries[:, :, None] - points[:, None]).square().sum(-1).argsort(stable=True)
    assert INDEXES["numpy"](points, 2, None).search(queries, 7).equal(expected[..., :7])

import numpy as np

from dci_torch.models.explanation import most_relevant


def test_the_relevant_channels_are_few_near_the_best_and_in_order():
    relevance = np.array([[0.5, 0.9, 0.6, 0.8], [0.1, 0, 0.9, 0], [0, 0, 0, 0]])
    assert [own.tolist() for own in most_relevant(relevance)] == [[1, 3, 2], [2], []]

name: numpy
metric: euclidean  # or mahalanobis

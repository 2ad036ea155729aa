name: torch
metric: euclidean  # or mahalanobis, minkowski, chebyshev
p: 3  # Minkowski's order

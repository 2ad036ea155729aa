# Exact: faiss on a CPU (numpy on macOS); torch on a GPU, for single windows, and for minkowski and chebyshev.
name: auto
metric: euclidean  # or mahalanobis, minkowski, chebyshev
p: 3  # Minkowski's order

# The fastest exact search: numpy on a CPU, or faiss for very wide or long data; torch on a GPU, for single windows, and for minkowski and chebyshev.
name: auto
metric: euclidean  # or mahalanobis, minkowski, chebyshev
p: 3  # Minkowski's order

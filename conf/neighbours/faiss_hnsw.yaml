name: faiss_hnsw
metric: euclidean  # or mahalanobis
effort: 48  # candidates kept during the walk

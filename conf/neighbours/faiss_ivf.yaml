name: faiss_ivf
metric: euclidean  # or mahalanobis
effort: 8  # clusters searched

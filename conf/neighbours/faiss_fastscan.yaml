name: faiss_fastscan
metric: euclidean  # or mahalanobis
effort: 2  # how many times the wanted neighbours are re-ranked exactly

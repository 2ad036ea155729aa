name: neighbours
backends: [faiss, torch, faiss_ivf, faiss_hnsw, faiss_fastscan, numpy]

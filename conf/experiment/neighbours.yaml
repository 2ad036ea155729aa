name: neighbours
backends: [faiss, torch, faiss_ivf, faiss_hnsw]

# @package _global_
defaults:
  - override /features: wavelet

model:
  name: paper
  k: 10
  candidates: null  # 3k
  history: 10
  competence: mcb  # or ola, lca, knora_u, knora_e
  out_of_fold: false
  gate: null
  top_n: 1
  smoothing: 1
  heads: [svm, lda, qda, bayes, elm]  # libsvm in place of svm is exact, and slow

# @package _global_
# The paper's rule with a gate, a vote of several groups and smoothing. It takes any features.
defaults:
  - override /features: wavelet

model:
  name: dci
  k: 10
  candidates: null  # 3k
  history: 10
  competence: mcb  # or ola, lca, knora_u, knora_e
  out_of_fold: true
  gate: 3.0  # how novel a group may be, in robust standard deviations; null turns it off
  top_n: 8
  smoothing: 10
  heads: [svm, lda, qda, bayes, elm]

# @package _global_
defaults:
  - override /features: wavelet

model:
  name: static
  n_channels: 8
  fusion: vote  # or concatenate
  smoothing: 1
  heads: [svm, lda, qda, bayes, elm]

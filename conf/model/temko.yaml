# @package _global_
defaults:
  - override /features: wavelet

model:
  name: temko
  n_channels: 8  # the heaviest vote
  history: 100  # windows over which a channel is compared with its neighbours
  sharpness: 5.0  # 0 leaves the weights as training set them
  smoothing: 10
  heads: [svm, lda, qda, bayes, elm]

# @package _global_
# As the review of Alotaiby et al. describes it in §3.2. The weight is prior × exp(sharpness ×
# synchrony). Our choices: the prior is a channel's out-of-fold balanced accuracy above chance,
# where theirs is clinical; synchrony is the chance that it votes like one of its three nearest
# channels; and smoothing stands in for their moving average.
defaults:
  - override /features: wavelet

model:
  name: temko
  n_channels: 8  # the heaviest vote
  history: 100  # windows over which a channel is compared with its neighbours
  sharpness: 5.0  # 0 leaves the weights as training set them
  smoothing: 10
  heads: [svm, lda, qda, bayes, elm]

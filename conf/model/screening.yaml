# @package _global_
# As the review of Alotaiby et al. describes it in §3.1. Our choices: the defaults of target and
# channels, idling in turns of a fixed length, and that a dead channel wakes its neighbours too.
defaults:
  - override /features: wavelet

model:
  name: screening
  target: null  # the rarest class
  n_channels: 4
  channels: null  # names of the screening channels; by default the most accurate
  threshold: 0.5
  idling: none  # or single, twin
  left: null  # the left hemisphere's channels; by default their names tell
  smoothing: 1
  heads: [svm, lda, qda, bayes, elm]

# @package _global_
# Channels are ranked for each class by the out-of-fold precision of 4-NN. The root holds each
# class's best, and each layer the next ones. A decision follows the most confident edge. Our
# choices: one small network gives the class from any path, and another foresees each edge's gain
# from the channels already read. Confidence is the calibrated probability, rescaled.
defaults:
  - override /features: wavelet

model:
  name: dag
  threshold: 0.5  # 0 is a guess, 1 is certainty
  walk: layered  # or greedy
  max_steps: null
  hidden: 64
  steps: 400
  smoothing: 1

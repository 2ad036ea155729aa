# @package _global_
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

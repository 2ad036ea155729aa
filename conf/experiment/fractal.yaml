# @package _global_
defaults:
  - override /data: eegbci_motor

experiment:
  name: fractal
  rest: rest
  k: 5
  delay: 0.1  # seconds; the paper's 50 samples at 500 Hz
  max_dimension: 20

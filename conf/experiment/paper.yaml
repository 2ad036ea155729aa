# @package _global_
defaults:
  - override /model: paper
  - override /split: epochs

experiment:
  name: paper
  histories: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20]
  sizes: [1, 2, 4, 6, 10, 16, 24, 40, 64]
  more_folds: 10

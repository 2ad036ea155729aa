defaults:
  - common
  - _self_
  - data: simulated
  - features: covariance
  - groups: auto
  - neighbours: auto
  - model: robust
  - selector: null
  - split: blocks
  - corrupt: none
  - experiment: null
  - override hydra/job_logging: none

windows:
  length: 5.0  # seconds
  step: 2.0
  trials: false  # cut each labelled span on its own
preprocess:
  bandpass: null  # [low, high] in Hz
  notch: null  # the mains frequency
  reference: null  # average, or a list of channels
  resample: null  # Hz; by default the lowest rate in the study
per_subject: false  # one model for each subject
recentre: false  # subtract each subject's mean features; looks at later test windows
reuse: auto  # cache votes and neighbours too; auto does so in sweeps

hydra:
  help:
    header: |
      Cross-validate an EEG classifier, report on it, and save it.
        python train.py data=files data.root=manifest.csv out=DIR

defaults:
  - common
  - _self_
  - data: simulated
  - features: covariance
  - groups: auto
  - neighbours: auto
  - model: robust
  - selector: null
  - split: auto
  - corrupt: none
  - experiment: null
  - override hydra/job_logging: none

windows:
  length: 5.0  # seconds
  step: 2.0
  trials: false  # cut at events, each of which keeps its own label
  start: null  # one window a trial, this many seconds after its event; negative for before
preprocess:
  bandpass: null  # [low, high] in Hz
  notch: null  # the mains frequency
  reference: null  # average, or a list of channels
  resample: null  # Hz; by default the lowest rate in the study
calibration:
  seconds: null  # of each state of each person, used only to adapt to them
  sessions: each  # is calibrated anew; or the first serves the later ones
per_subject: false  # one model for each subject
recentre: false  # subtract each subject's mean features; looks at later test windows
windows_per_class: 8000  # a class with more is fitted on a sample; null takes all
reuse: auto  # cache votes and neighbours too; auto does so in sweeps

hydra:
  help:
    header: |
      dci-train: cross-validate an EEG classifier, report on it, and save it.

      See how your recordings are understood (a manifest, a folder or one file):
        ${program:train} data.root=manifest.csv dry_run=true
      Train, test on new people, and read DIR/report.html:
        ${program:train} data.root=manifest.csv split=subjects out=DIR
      Find bad electrodes, without labels:
        ${program:train} data.root=FOLDER experiment=quality out=DIR
      Apply the saved model:
        ${program:evaluate} checkpoint=DIR data.root=night.edf out=DIR2

      The usual settings:
        split=blocks|sessions|subjects   test on other minutes, days or people
        windows.length=5 windows.step=2  in seconds; windows.trials=true for trials
        'data.events={T1:left,T2:right}' the classes, from a file's events
        data.sfreq=256                   for files that do not give their rate
        positive=NAME                    the class to be detected
        model=robust|paper               the default model, or the paper's
        overwrite=true                   replace the results in out

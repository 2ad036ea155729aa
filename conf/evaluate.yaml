defaults:
  - common
  - _self_
  - data: simulated
  - corrupt: none
  - override hydra/job_logging: none

checkpoint: ???
calibration:
  root: null  # short labelled recordings of each person, in any form that data.root takes

hydra:
  help:
    header: |
      dci-evaluate: apply a saved model to recordings, with or without labels.

      See how your recordings are understood (a manifest, a folder or one file):
        ${program:evaluate} checkpoint=DIR data.root=night.edf dry_run=true
      Decide a recording, and read DIR2/report.html:
        ${program:evaluate} checkpoint=DIR data.root=night.edf out=DIR2
      Score the model on a labelled study:
        ${program:evaluate} checkpoint=DIR data.root=manifest.csv out=DIR2
      Decide an LSL stream live; without checkpoint, check its electrodes:
        ${program:evaluate} checkpoint=DIR data=lsl

      The usual settings:
        calibration.root=FILE   short labelled recordings that adapt it to a person
        positive=NAME           the class to be detected
        overwrite=true          replace the results in out

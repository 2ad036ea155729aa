defaults:
  - common
  - _self_
  - data: simulated
  - corrupt: none
  - override hydra/job_logging: none

checkpoint: ???

hydra:
  help:
    header: |
      Apply a saved model to recordings, with or without labels.
        python evaluate.py checkpoint=DIR/model.ckpt data=files data.root=night.edf out=DIR2

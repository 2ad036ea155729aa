# What train.yaml and evaluate.yaml share.
out: outputs/${now:%Y-%m-%d_%H-%M-%S_%f}
overwrite: false
dry_run: false  # stop after saying what was understood
seed: 0
positive: null  # the class that AUC, sensitivity and specificity are about
cache: true  # keep features in the user's cache; or false, or a folder
threads: null  # all cores; in a parallel sweep, the job's share
trainer:
  accelerator: auto

hydra:
  run:
    dir: .
  sweep:
    dir: ${out}
    subdir: ${hydra.job.num}
  output_subdir: null
  job:
    chdir: false
  callbacks:
    gather:
      _target_: dci_torch.cli.sweep.Gather
  help:
    template: |
      ${hydra.help.header}
      --help-all lists every group and setting.
    footer: |

      == Groups: choose with group=option ==

      $APP_CONFIG_GROUPS
      == Settings: change with name=value ==

      $CONFIG
      Add -m to sweep over values, and --config-dir DIR to use configs of your own.

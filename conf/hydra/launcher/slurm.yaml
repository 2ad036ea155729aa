# One SLURM array task for each job. Needs the extra `slurm`.
defaults:
  - submitit_slurm

cpus_per_task: 4
mem_gb: 8
timeout_min: 120
array_parallelism: 32

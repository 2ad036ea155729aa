# The paper's size is data.n_subjects=10 data.minutes=60.
name: simulated
n_subjects: 6
minutes: 8.0
sfreq: 200.0
seed: 0
event: null  # a size in standard deviations, such as 4: find a focal event that moves
subjects: null  # a list narrows the run
classes: null
channels: null  # such as [C3, Cz, C4]

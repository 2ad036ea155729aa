# Simulated long recordings of 19 channels, with one event of 20 s in each hour.
name: monitoring
hours: 20.0  # in all
n_subjects: 4
event: 4.0  # its size, in standard deviations
sfreq: 128.0
seed: 0
subjects: null  # a list narrows the run
classes: null
channels: null  # such as [C3, Cz, C4]

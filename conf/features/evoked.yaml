name: evoked
step: 0.04  # seconds between amplitudes
most: 32  # a longer trial has longer steps

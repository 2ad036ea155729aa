# Duun-Henriksen et al.: the highest entropy of amplitudes in the target class. The 32 bins span
# each window's own range, so that it does not repeat the variance.
name: entropy
target: null  # a class; by default each channel's best

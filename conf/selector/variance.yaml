# Duun-Henriksen et al.: the highest variance during the target class.
name: variance
target: null  # a class; by default each channel's best

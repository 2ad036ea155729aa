# Duun-Henriksen et al.: variance in the target class less that in the others. The largest gap wins.
# The review says the smallest, which would pick channels that do not react.
name: variance_difference
target: null  # a class; by default each channel's best

name: variance_difference
target: null  # a class; by default each channel's best

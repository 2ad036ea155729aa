name: variance
target: null  # a class; by default each channel's best

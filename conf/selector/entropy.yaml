name: entropy
target: null  # a class; by default each channel's best

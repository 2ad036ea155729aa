name: robustness
shares: [0.0, 0.05, 0.15, 0.3, 0.5]
kinds: [noise]  # also flat, faint, hum, muscle, drift, pops, bridge, swap, recorded
duration: null  # seconds that a failure lasts; null: the whole recording
seeds: 3
training: false  # true: other channels fail in the training data too
table: null  # of real failures, for the kind recorded
methods: null  # all seven; a list narrows them
unsmoothed: true  # also score each method without smoothing

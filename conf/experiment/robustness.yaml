name: robustness
shares: [0.0, 0.05, 0.15, 0.3, 0.5]
kinds: [noise]  # also flat, hum, muscle, drift, pops
duration: null  # seconds that a spell lasts; null: the whole recording
seeds: 3

name: smoothing
lengths: [1, 3, 5, 10, 15, 20]
seeds: 3

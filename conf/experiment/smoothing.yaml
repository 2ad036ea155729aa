name: smoothing
lengths: [1, 2, 3, 5, 7, 10]
seeds: 3

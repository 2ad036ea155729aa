name: rayleigh
band: [8, 30]  # Hz; null leaves the signal as it is
shortlist: null  # twice model.n_channels
population: 50
iterations: 100

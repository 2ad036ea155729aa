# He et al.: a shortlist by Fisher's ratio of log variance, then a genetic search for the largest
# Rayleigh coefficient. Each class is set against the rest, and a subset scores its best filter in
# each direction.
name: rayleigh
band: [8, 30]  # Hz; null leaves the signal as it is
shortlist: null  # twice model.n_channels
population: 50
iterations: 100

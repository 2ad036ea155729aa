# He et al.: forward search on the Bhattacharyya bound. Classes are Gaussian signals with equal
# priors, and pairs of classes add their bounds.
name: bhattacharyya
band: [8, 30]  # Hz; null leaves the signal as it is

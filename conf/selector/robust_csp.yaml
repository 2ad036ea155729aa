# Arvaneh et al.: sparse_csp on minimum-covariance-determinant estimates. Whole windows are kept or
# dropped, not samples.
name: robust_csp
band: [8, 30]  # Hz; null leaves the signal as it is
support: 0.75  # the share of each class's windows that counts

# Meng et al.: the ℓ1 norm of a channel's coefficients in the filters of csp_rank.
name: csp_l1
n_filters: 1  # for each class
band: null  # Hz, such as [8, 30] for motor imagery

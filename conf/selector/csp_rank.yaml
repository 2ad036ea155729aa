# Tam et al.: each spatial filter in turn gives its largest coefficient. Each class is set against
# the rest. Wang et al. read the patterns instead of the filters.
name: csp_rank
n_filters: 1  # for each class
band: null  # Hz, such as [8, 30] for motor imagery

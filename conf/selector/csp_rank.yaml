name: csp_rank
n_filters: 1  # for each class
band: null  # Hz, such as [8, 30] for motor imagery

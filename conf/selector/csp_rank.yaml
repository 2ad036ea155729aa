name: csp_rank
n_filters: 1  # for each class

name: csp_l1
n_filters: 1  # for each class

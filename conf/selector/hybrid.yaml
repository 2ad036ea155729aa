# A filter, then a wrapper. Li et al. use filter=csp_l1 and wrapper=exhaustive.
name: hybrid
filter: fisher
wrapper: forward
shortlist: null  # twice model.n_channels

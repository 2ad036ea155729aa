name: hybrid
filter: fisher
wrapper: forward
shortlist: null  # twice model.n_channels

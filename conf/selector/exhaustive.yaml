name: exhaustive
limit: 1000000  # subsets

name: selectors
methods: null  # all; robust and paper always run
n_channels: 8
sizes: [1, 2, 4, 8, 16]
thresholds: [0.1, 0.3, 0.5, 0.7, 0.9]  # of the DAG
channels: null  # for the method manual

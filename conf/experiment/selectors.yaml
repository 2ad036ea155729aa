# The curves take most of the time. With pareto_swarm, front.csv has the best subset of each size;
# those accuracies are the search's own, and so optimistic. With fewer than 11 subjects, no method
# in a full comparison can beat random after Holm's correction.
name: selectors
methods: null  # all; robust, paper and random always run
without: []  # methods to drop, such as [dag, dag_greedy], the slowest
n_channels: 8
sizes: [1, 2, 4, 8, 16]  # [] draws no curves
thresholds: [0.1, 0.3, 0.5, 0.7, 0.9]  # of the DAG; [] draws no curves
channels: null  # for the method manual
band: [8, 30]  # Hz, for the selectors that have one; null leaves the signal as it is
draws: 10  # of random, in each fold
share_votes: false  # true is faster, but the methods' seconds no longer compare
classifier: static  # or robust: the default model, trained on each selector's channels

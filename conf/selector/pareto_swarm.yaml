# Wei and Wang: a binary swarm with two objectives, one of them few channels. The other is accuracy,
# where they use mutual information. It takes the best subset of at most model.n_channels.
name: pareto_swarm
population: 50
iterations: 600

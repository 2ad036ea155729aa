# Yang et al., Tavakolian et al.: a genetic search over subsets of a fixed size, with tournaments
# and one elite.
name: genetic
population: 50
iterations: 600

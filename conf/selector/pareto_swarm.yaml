name: pareto_swarm
population: 50
iterations: 600

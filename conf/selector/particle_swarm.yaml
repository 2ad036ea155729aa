name: particle_swarm
population: 50
iterations: 600

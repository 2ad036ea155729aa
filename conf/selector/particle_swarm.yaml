# A swarm with one objective. A particle stands for its highest coordinates.
name: particle_swarm
population: 50
iterations: 600

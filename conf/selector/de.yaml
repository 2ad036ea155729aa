name: de
population: 50
iterations: 600

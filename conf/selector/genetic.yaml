name: genetic
population: 50
iterations: 600

name: correlation_dimension
delay: 1  # samples
theiler: 0
max_dimension: 20
epsilon: 0.001

# The embedding grows until the slope of log C(r) on log r moves by less than epsilon. If it never
# does, the slope that moved least is given, with a warning. The slope is fitted where C(r) lies
# between 0.002 and 0.05. Self-pairs are left out, and so are pairs within theiler samples. The + in
# Eq. 2 of Navitha et al. (2018) is read as a product.
name: correlation_dimension
delay: 1  # samples
theiler: 0
max_dimension: 20
epsilon: 0.001

# Yong et al., Arvaneh et al.: a penalty makes CSP filters sparse. Here it rises in 80 steps, on
# channels of equal power, and the last to vanish are best; so model.n_channels stands in for a
# tuned penalty. It looks for power that a class raises, and for power that it lowers.
name: sparse_csp
band: [8, 30]  # Hz; null leaves the signal as it is

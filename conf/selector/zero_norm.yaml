# Lal et al.: rescale by the SVM's weights and refit, twelve times. The last to vanish are best.
name: zero_norm

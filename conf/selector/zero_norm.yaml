name: zero_norm

name: headset  # saves a model of model.n_channels (4), chosen by selector=NAME (forward)
sizes: [1, 2, 4, 8, 16]  # of the curve, which ends with the whole cap

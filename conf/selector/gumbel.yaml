name: gumbel
steps: 300
penalty: 0.1  # on neurons that favour the same channel

# Strypsteen and Bertrand (2021): a concrete layer learns the channels along with a network. Here it
# selects features, not the raw signal, for one hidden layer. The surest neuron chooses first, so
# that no channel is chosen twice.
name: gumbel
steps: 300
penalty: 0.1  # on neurons that favour the same channel

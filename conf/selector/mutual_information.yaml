# Lan et al., Atoufi et al.: forward selection by information about the class; Atoufi's target is
# another channel's signal. A channel is reduced to its LDA class, in three grades of certainty, and
# scores the least that it adds to any chosen channel.
name: mutual_information

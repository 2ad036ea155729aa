# Rizon et al.: (left − right) / (left + right) variance of mirrored channels. Pairs are ranked by
# the Fisher ratio of that value.
name: asymmetry
pairs: null  # such as [[C3, C4]]; by default the names tell

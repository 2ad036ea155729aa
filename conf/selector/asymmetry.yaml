name: asymmetry
pairs: null  # such as [[C3, C4]]; by default the names tell

# The DCI paper's baseline: differential evolution on one wheel of candidates for each slot. The
# wheels are dealt anew every 20 iterations, or two channels on one wheel could never be chosen
# together. With model=static a channel brings its group, as in the paper.
name: de
population: 50
iterations: 600

# A control: a new draw in each fold.
name: random

name: blocks
folds: 4

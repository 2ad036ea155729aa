name: epochs
folds: 4

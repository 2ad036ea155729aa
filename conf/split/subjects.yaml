name: subjects
folds: 4

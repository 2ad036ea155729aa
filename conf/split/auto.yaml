name: auto  # blocks; or subjects, where each subject has one label
folds: 4

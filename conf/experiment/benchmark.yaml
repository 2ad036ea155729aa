# Rivals get the model's windows, folds, bands and smoothing. All but band_forest and shrunk_lda
# need the extra `riemann`. A task with corrupt fails electrodes for all methods, in three draws.
# scores.csv has the AUC and, for unequal classes, the balanced accuracy.
name: benchmark
tasks: null  # a YAML file, such as benchmarks/nine-tasks.yaml
root: null  # the folder that its paths count from; by default the file's own
only: null  # a list of its tasks narrows the run
rivals: [tangent_logistic, tangent_svm, band_forest, csp_lda, xdawn, shrunk_lda]
seconds: []  # lengths of calibration to try too, such as [5,10,20]

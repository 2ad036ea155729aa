name: benchmark
tasks: null  # a YAML file, such as benchmarks/nine-tasks.yaml
root: null  # the folder that its paths count from; by default the file's own
only: null  # a list of its tasks narrows the run
rivals: [tangent_logistic, tangent_svm, band_forest, csp_lda, xdawn, shrunk_lda]
seconds: []  # lengths of calibration to try too, such as [5,10,20]

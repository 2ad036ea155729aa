name: svm_rfe

# Lal et al., Glassman and Guttag: drop the channels with the smallest linear SVM weights, a tenth
# at a time. With split=subjects it is Schröder et al.'s; it lacks the time-frequency classifier of
# Zhou and Yedida.
name: svm_rfe

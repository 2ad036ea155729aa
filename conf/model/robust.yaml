name: robust
k: 10
candidates: null  # 3k
history: 10
out_of_fold: true
gate: 3.0  # null turns it off
top_n: 8
smoothing: 10
heads: [svm, lda, qda, bayes, elm]

name: robust
trust: true  # judge every channel; false leaves out only the dead ones
drill: true  # also train on copies of the windows that lost channels
min_channels: 3  # with fewer trusted, a window is undecided
experts: [groups, linear, kernel, local, evoked]  # evoked takes part with trials only
miss_cost: 1.0  # above 1, more of a rare class is found, with more false alarms
smoothing: 10
n_channels: null  # all; or only so many, chosen by selector=NAME (by default forward)
out_of_fold: true
# The groups. With features other than covariance, auto is a gate of 3, 8 groups and five heads.
k: 10
candidates: null  # 3k
history: 10
competence: mcb  # or ola, lca, knora_u, knora_e
gate: auto  # none; a number also keeps away from novel groups
top_n: auto  # the better half
heads: auto  # a shrunk LDA and naive Bayes; or a list, such as [svm,lda,qda,bayes,elm]

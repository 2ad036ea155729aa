# Try all subsets, and take the single best. Chang et al. add wavelet coherence, and Piryatinska et
# al. take the commonest channels of the best subsets. With model=static, model.n_channels=1 gives
# Greene et al., and model.heads=[lda] Kamrunnahar et al.
name: exhaustive
limit: 1000000  # subsets

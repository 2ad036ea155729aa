# grid for robust, paper, dci and selector=de; nearest for screening and temko; single for the rest.
name: auto
size: null  # 4; for model=robust, 5 or a third of the channels

# grid for robust, paper and selector=de; nearest for screening; single for the rest.
name: auto
size: null  # 4; for model=robust, 5 or a third of the channels

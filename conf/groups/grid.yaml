name: grid
size: null  # 4; for model=robust, 5 or a third of the channels

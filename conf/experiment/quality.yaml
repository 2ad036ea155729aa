name: quality  # judge the electrodes, without labels or a model

name: quality  # judge the electrodes, without labels or a model
clean: false  # also write a repaired copy of each recording, as cleaned/*.fif

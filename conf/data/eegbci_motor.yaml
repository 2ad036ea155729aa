# @package _global_
data:
  name: eegbci_motor
  root: null  # a folder with the files; by default they are downloaded once
  mirror: https://physionet.org/files
  seconds: null  # kept from the start of each recording; null keeps all
  subjects: null  # a list narrows the run
  classes: null
  channels: null  # such as [C3, Cz, C4]

# Trials last about 4.1 s.
windows:
  length: 3.0
  trials: true

name: eegmat
root: null  # a folder with the files; by default they are downloaded once
mirror: https://physionet.org/files
seconds: 60  # kept from the start of each recording; null keeps all
subjects: null  # a list narrows the run
classes: null
channels: null  # such as [C3, Cz, C4]

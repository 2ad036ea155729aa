name: bids
root: ???
task: null  # one, or a list
subjects: null  # a list narrows the run
classes: null
channels: null  # such as [C3, Cz, C4]
sessions: null
exclude: null  # patterns of files to leave out, such as ['*.txt']
skip_short: false  # leave out the files in which no window fits
labels: auto  # or none, annotations, stim, presses, task, participants
label_column: null  # of events.tsv or participants.tsv
events: null  # a map from events to classes, such as {T1: left, T2: right}
event_duration: null  # seconds; by default an event lasts until the next
silence: 180  # seconds without a press that mean sleep
rename: null  # a map, such as {EXG Channel 0: Fp1}
montage: null  # a montage file, or the name of one of MNE's
unit: null  # V, mV, uV or nV: the unit of the stored numbers, whatever a file says
encoding: null  # of text that is not Unicode; by default cp1252

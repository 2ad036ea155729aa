name: files
root: ???  # a manifest, one recording, or a folder
subjects: null  # a list narrows the run
classes: null
channels: null  # such as [C3, Cz, C4]
sessions: null
exclude: null  # patterns of files to leave out, such as ['*.txt']
skip_short: false  # leave out the files in which no window fits
labels: auto  # or none, annotations, stim, column, folders, presses
events: null  # a map from events to classes, such as {T1: left, T2: right}
event_duration: null  # seconds; by default an event lasts until the next
silence: 180  # seconds without a press that mean sleep
stage_seconds: 30  # for each row in a column of sleep stages
rename: null  # a map, such as {EXG Channel 0: Fp1}
montage: null  # a montage file, or the name of one of MNE's
unit: null  # V, mV, uV or nV: the unit of the stored numbers, whatever a file says
sfreq: null  # Hz, where a file gives none
label_column: null
cnt_bits: null  # 16 or 32, where a Neuroscan file does not show it
axes: null  # of an array that leaves them open, such as [channels, times, trials]
stream: null  # the name of the EEG, where an XDF file has several signals
encoding: null  # of tables that are not Unicode; by default cp1252

# @package _global_
# For evaluate.py: a live stream of the Lab Streaming Layer. It needs the extra `live`.
checkpoint: null  # without one, only the electrodes are checked
windows:
  step: null  # seconds between decisions; by default as in training, or 1 without a checkpoint
data:
  name: lsl
  stream: null  # the name or source_id of the EEG, where there are several
  seconds: null  # how long to run; by default until Ctrl-C
  timeout: 10  # seconds to look for a stream
  outlet: null  # a name under which to send the decisions as a marker stream
  markers: null  # the name of a marker stream, which gives trials and labels
  events: null  # a map from markers to classes, such as {T1: left, T2: right}
  event_duration: null  # seconds
  subject: null  # with session, picks a per-subject model or a calibration
  session: null
  channels: null  # such as [C3, Cz, C4]
  rename: null  # a map, such as {EXG Channel 0: Fp1}
  montage: null  # a montage file, or the name of one of MNE's
  unit: null  # V, mV, uV or nV: the unit of the numbers, whatever the stream says
  sfreq: null  # Hz; a stream with another rate is refused

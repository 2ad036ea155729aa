# Each task is a name, and the overrides that train.py would take for it.
eyes: {data.root: eegmmidb/eyes.csv, split: subjects}
workload: {data.root: eegmat/workload.csv, split: subjects}
guinea: {data.root: guinea/manifest.csv, split: subjects}
diagnosis: {data.root: guinea/diagnosis.csv, split: subjects, windows.step: 5}
moods: {data.root: moods/manifest.csv, split: subjects}
motor: &motor
  data.root: motor/manifest.csv
  data.classes: [left, right]
  windows.trials: true
  windows.length: 3
  split: subjects
moods_sessions: {data.root: moods/manifest.csv, split: sessions, per_subject: true}
motor_sessions: {<<: *motor, split: sessions, per_subject: true}
flicker_sessions:
  data.root: flicker/manifest.csv
  features.bands: [[12.5, 13.5], [16.5, 17.5], [20.5, 21.5]]
  windows.trials: true
  windows.length: 3
  split: sessions
  per_subject: true

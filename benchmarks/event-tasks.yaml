# Evoked responses and seizures. The format is that of nine-tasks.yaml.
p300: &p300
  data.root: p300/manifest.csv
  data.events: {target: target, nontarget: nontarget}
  windows.trials: true
  windows.length: 0.8
  windows.start: 0
  split: blocks
  per_subject: true
p300_noisy: {<<: *p300, corrupt: noise, corrupt.share: 0.25}
seizures: {data.root: seizures/manifest.csv, split: subjects}
onsets: {data.root: onsets/manifest.csv, split: subjects}

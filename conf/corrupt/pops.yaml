name: pops
share: 0.15  # of the channels
strength: 5.0  # times the channel's standard deviation
duration: null  # seconds that a failure lasts; null: the whole recording
training: false

name: flat
share: 0.15  # of the channels
duration: null  # seconds that a failure lasts; null: the whole recording
training: false

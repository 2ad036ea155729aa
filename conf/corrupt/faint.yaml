name: faint
share: 0.15
strength: 5.0  # times smaller
duration: null
training: false

# Two neighbours both show their mean.
name: bridge
share: 0.15
duration: null
training: false

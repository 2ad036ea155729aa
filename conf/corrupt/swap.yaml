# Two plugs change places.
name: swap
share: 0.15
duration: null
training: false

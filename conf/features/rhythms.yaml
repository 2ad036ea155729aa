name: rhythms
bands: [[0, 4], [4, 8], [8, 13], [13, 30], [30, 100]]
log: true

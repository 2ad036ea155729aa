name: wavelet
wavelet: db4
levels: 8
log: true

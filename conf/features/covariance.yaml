name: covariance
bands: [[1, 4], [4, 8], [8, 13], [13, 25], [25, 45]]
shrinkage: 0.01

# Barachant and Bonnet, as in pyRiemann's ElectrodeSelection: drop the channel that shortens the
# Riemannian distances between class means least. A mean takes at most 256 windows, evenly spread.
# Dead channels and an average reference are allowed.
name: riemann
band: [8, 30]  # Hz; null leaves the signal as it is

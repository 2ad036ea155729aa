# Channels that you choose, such as a reduced clinical montage.
name: manual
channels: ???  # such as [C3, Cz, C4]

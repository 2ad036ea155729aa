name: manual
channels: ???  # such as [C3, Cz, C4]

name: custom
members: ???  # such as [[C3, Cz], [O1, O2]]

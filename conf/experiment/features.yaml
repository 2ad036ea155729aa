# Only fill the feature cache, for one part of the subjects. Sweep over part to do all.
name: features
parts: 1
part: 0  # from 0

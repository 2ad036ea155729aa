# Shih et al.: drop the channel that is missed least, one at a time.
name: backward

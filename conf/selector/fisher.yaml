# Fisher's ratio, summed over a channel's features.
name: fisher

# Yang et al.: Fisher's criterion on the log variances of the signal and two derivatives. It takes
# the whole window, where the source also chooses a time segment.
name: fisher_tdp
band: [8, 30]  # Hz; null leaves the signal as it is

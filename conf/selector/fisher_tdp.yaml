name: fisher_tdp
band: [8, 30]  # Hz; null leaves the signal as it is

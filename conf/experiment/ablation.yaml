name: ablation
share: 0.15
seeds: 3

"""Cross-validate a model, and save it. See `python train.py --help`."""

from dci_torch.cli.main import train

if __name__ == "__main__":
    train()

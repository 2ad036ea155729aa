"""Apply a saved model to recordings. See `python evaluate.py --help`."""

from dci_torch.cli.main import evaluate

if __name__ == "__main__":
    evaluate()

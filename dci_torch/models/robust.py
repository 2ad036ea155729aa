"""The default model."""

from dci_torch.models.dci import DCIClassifier


class RobustClassifier(DCIClassifier):
    def usual_features(self) -> str:
        return "covariance"

    def usual_groups(self, n_channels: int) -> tuple[str, int]:
        # On a small cap, large groups would all fail with one electrode.
        return "grid", min(5, (n_channels + 2) // 3)

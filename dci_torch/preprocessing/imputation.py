"""Trust and repair as one fitted step, which keeps failures from telling the class."""

import torch
from torch import Tensor

from dci_torch.fitted import Fitted
from dci_torch.preprocessing.bad_channels import BadChannelDetector
from dci_torch.preprocessing.interpolation import repair, usual_covariance
from dci_torch.reasons import Reason

# A channel that fails in more of one class's windows than this is of no use for any class.
_MOST_FAILURES = 0.8
# A difference between classes of this share of the windows is chance.
_SLIGHT = 0.05


class Imputer(Fitted):
    """Shapes are as in `measures`; `k` counts classes."""

    usual: Tensor  # (b, n, n)
    failures: Tensor  # (k, n) the share of each class's training windows with a channel distrusted

    def __init__(self) -> None:
        super().__init__()
        self.judge = BadChannelDetector()

    def fit(self, covariances: Tensor, live: Tensor, members: Tensor, trust: bool) -> "Imputer":
        """members: (k, w) booleans, the windows of each class."""
        self.judge.fit(covariances, live, members)
        trusted = self.judge(covariances, live) == 0 if trust else live
        self.failures = members.float() @ (~trusted).float() / members.sum(1, keepdim=True)
        self.usual = usual_covariance(covariances, trusted)
        return self

    @property
    def usable(self) -> Tensor:
        """(n,) booleans. The other channels are always repaired, since no model knows them."""
        return self.failures.amax(0) <= _MOST_FAILURES

    @property
    def unevenness(self) -> Tensor:
        """(k, n) the share of a class's sound windows in which to hide a channel during training.

        A repaired channel differs a little from a real one. With these hidden too, each channel is
        repaired equally often in every class, so that the difference tells nothing.
        """
        lacking = self.failures.amax(0) - self.failures
        return lacking.where(lacking > _SLIGHT, 0) / (1 - self.failures).clamp(min=1e-6)

    def forward(
        self, covariances: Tensor, live: Tensor, trust: bool, personal: Tensor | float = 0
    ) -> tuple[Tensor, Tensor]:
        """The repaired covariances, and (w, n) `Reason`s. personal: as the detector takes."""
        reasons = self.judge(covariances, live, personal) if trust else ~live * Reason.MISSING
        return repair(covariances, (reasons == 0) & self.usable, self.usual), reasons.to(torch.int8)

"""Filling distrusted channels in, in a way that keeps failures from telling the class."""

from torch import Tensor

from dci_torch.features.cap import Cap
from dci_torch.fitted import Fitted
from dci_torch.preprocessing.interpolation import repair, repair_samples, usual_covariance

# A channel that fails in more of one class's windows than this is of no use for any class.
_MOST_FAILURES = 0.8
# A difference between classes of this share of the windows is chance.
_SLIGHT = 0.05


class Imputer(Fitted):
    """Shapes are as in `measures`; `k` counts classes."""

    usual: Tensor  # (b, n, n)
    of_amplitudes: Tensor | None  # (n, n) the same for trials' time course
    failures: Tensor  # (k, n) the share of each class's training windows with a channel distrusted

    def fit(self, cap: Cap, trusted: Tensor, members: Tensor) -> "Imputer":
        """members: (k, w) booleans, the windows of each class."""
        self.failures = members.float() @ (~trusted).float() / members.sum(1, keepdim=True)
        self.usual = usual_covariance(cap.covariances, trusted)
        if cap.amplitudes.shape[-1]:
            of_trials = (cap.amplitudes @ cap.amplitudes.mT)[:, None]
            self.of_amplitudes = usual_covariance(of_trials, trusted)[0]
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

    def coverage(self, trusted: Tensor, fewest: int) -> tuple[Tensor, Tensor, Tensor]:
        """The (w, n) channels left as they are, whether they are enough, and their evidence.

        Both of these are (w, 1). On a small cap half of it is enough. What repair fills in is no
        evidence, which therefore falls from 1 with the square root of the share that is real.
        """
        real, usable = trusted & self.usable, self.usable.sum()
        count = real.sum(1, keepdim=True)
        enough = count >= ((usable + 1) // 2).clamp(1, fewest)
        return real, enough, (count / usable.clamp(min=1)).sqrt()

    def forward(self, cap: Cap, trusted: Tensor) -> Cap:
        """The windows, as they follow from the channels that are trusted and usable."""
        real, amplitudes = trusted & self.usable, cap.amplitudes
        if self.of_amplitudes is not None:
            amplitudes = repair_samples(amplitudes, real, self.of_amplitudes)
        return Cap(repair(cap.covariances, real, self.usual), cap.live, amplitudes)

"""From the tensors' names in checkpoint formats 1 and 2 to today's."""

from dci_torch.storage import Tensors

# The first of these that begins a name is replaced.
_RENAMED = {
    "guard.judge.": "detector.",
    "guard.": "imputer.",
    "typical": "whitening.typical",
    "centres": "centring.centres",
    "panel.voters.": "experts.groups.pools.",
    "panel.finder.": "experts.groups.index.",
    "panel.": "experts.groups.",
    "whole.": "experts.cap.",
    "jury.": "vote.",
    "voters.": "pools.",
    "sharpness": "inverse_temperature",
}
_OF_THE_DEFAULT = {
    "groups": "vectoriser.groups",
    "axes": "vectoriser.axes",
    "inertia": "smoother.inertia",
    "sharpness": "scaling.inverse_temperature",
    "bias": "scaling.bias",
}
_OF_THE_PAPERS_RULE = {
    "voters.": "groups.pools.",
    "finder.": "groups.index.",
    "members": "groups.members",
    "limits": "groups.limits",
}


def migrated(state: Tensors) -> Tensors:
    """A network's state of any format, under today's names."""
    own = _OF_THE_DEFAULT if "guard.usual" in state else {}
    own = _OF_THE_PAPERS_RULE if "finder.features" in state else own

    def renamed(name: str) -> str:
        for old, new in (*own.items(), *_RENAMED.items()):
            if name.startswith(old):
                return new + name.removeprefix(old)
        return name

    return {renamed(name): tensor for name, tensor in state.items()}

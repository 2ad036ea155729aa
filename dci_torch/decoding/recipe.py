"""All that a user chooses about a model, before there are data."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import clone

from dci_torch.data.channels import left_and_mirrored
from dci_torch.decoding.frontend import FrontEnd
from dci_torch.decoding.headset import Headset
from dci_torch.errors import (
    InputError,
    Spec,
    build,
    check_choice,
    check_count,
    check_flag,
    split_spec,
)
from dci_torch.features.conditioning import Preprocess
from dci_torch.features.statistics import Statistics
from dci_torch.models.base import ChannelClassifier
from dci_torch.models.cap import CapClassifier
from dci_torch.models.dag import DAGClassifier
from dci_torch.models.dci import PAPER_RULE, DCIClassifier
from dci_torch.models.robust import RobustClassifier
from dci_torch.models.screening import ScreeningClassifier
from dci_torch.models.static import StaticClassifier
from dci_torch.models.temko import TemkoClassifier
from dci_torch.selectors import make_selector
from dci_torch.studies.calibration import Calibration
from dci_torch.studies.groups import RULES, find_channels, make_groups
from dci_torch.studies.study import Study
from dci_torch.studies.windows import Windowing

MODELS: dict[str, Callable[..., ChannelClassifier]] = {
    "robust": RobustClassifier,
    "paper": partial(DCIClassifier, **PAPER_RULE),
    "static": StaticClassifier,
    "dag": DAGClassifier,
    "screening": ScreeningClassifier,
    "temko": TemkoClassifier,
}


@dataclass(frozen=True)
class Recipe:
    """`model`, `features` and `groups` are names, or dictionaries of `name` and options.

    Channels are named here, where the models take indices. `per_subject` fits one model for each
    subject. `recentre` subtracts each subject's mean features; that looks at a test subject's
    later windows, though not at their labels. `calibration` adapts to each person by their first
    seconds of each state, which are then not scored. `model` may also be an unfitted classifier,
    which takes channels as indices and cannot be saved unless its kind is in `MODELS`.
    A `headset` narrows the cap to a few channels before the model is fitted.
    """

    model: Spec | ChannelClassifier = "robust"
    features: Spec = "auto"
    groups: Spec = "auto"
    windows: Windowing = field(default_factory=Windowing)
    preprocess: Preprocess = field(default_factory=Preprocess)
    per_subject: bool = False
    recentre: bool = False
    seed: int = 0
    calibration: Calibration = field(default_factory=Calibration)
    headset: Headset | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.model, ChannelClassifier):
            check_choice("model", self.name, MODELS)
        check_count("seed", self.seed, 0, 2**32 - 1)
        check_flag("per_subject", self.per_subject)
        check_flag("recentre", self.recentre)
        if self.recentre and self.calibration:
            raise InputError("recentre=true and calibration.seconds do the same job. Choose one.")

    @property
    def name(self) -> str:
        if isinstance(self.model, ChannelClassifier):
            return type(self.model).__name__
        return split_spec(self.model)[0]

    def _new_model(self, channels: tuple[str, ...]) -> ChannelClassifier:
        if isinstance(self.model, ChannelClassifier):
            return clone(self.model)
        options = _with_indices("model", self.model, channels)
        if options.get("selector") is not None:
            options["selector"] = _with_indices("selector", options["selector"], channels)
        return build("model", options, MODELS)

    def front_end(self, study: Study) -> FrontEnd:
        model = self._new_model(study.channels)
        features = model.usual_features() if self.features == "auto" else self.features
        usual_rule, usual_size = model.usual_groups(len(study.channels))
        rule, options = split_spec(self.groups)
        if options.get("size") is None:
            options["size"] = usual_size
        rules = {
            name: partial(make_groups, study.channels, name, positions=study.positions)
            for name in RULES
        }
        groups = build("groups", {"name": usual_rule if rule == "auto" else rule, **options}, rules)
        members = tuple(map(tuple, groups.tolist()))
        whole_cap = isinstance(model, CapClassifier) and split_spec(features)[0] == "covariance"
        return FrontEnd(
            study.channels, study.sfreq, members, features, self.windows, self.preprocess, whole_cap
        )

    def headset_on(self, front: FrontEnd) -> Headset | None:
        """The headset, checked against the cap, and with indices for channel names."""
        if self.headset is None:
            return None
        if "selector" in self._new_model(front.channels).get_params():
            raise InputError(f"model={self.name} selects its channels itself. Use model=robust.")
        selector = _with_indices("selector", self.headset.selector, front.channels)
        if selector["name"] != "manual":
            check_count("model.n_channels", self.headset.n_channels, most=len(front.channels))
        return replace(self.headset, selector=selector)

    def statistics(self, front: FrontEnd) -> Statistics | None:
        """What describes the signal for any selector. Raise if an option is impossible."""
        own, headset = getattr(self.make_model(front), "statistics", None), self.headset_on(front)
        return make_selector(headset.selector).statistics if headset else own

    def make_model(self, front: FrontEnd, memory: str | None = None) -> ChannelClassifier:
        """An unfitted model, with its options checked."""
        model = self._new_model(front.channels)
        if isinstance(model, CapClassifier) and not front.whole_cap:
            model = model.on_other_features()
        takes = model.get_params()
        if "left" in takes and takes["left"] is None:
            model.set_params(left=list(left_and_mirrored(front.channels)))
        if front.feature.grouped and "grouped" not in takes and len(front.groups[0]) > 1:
            raise InputError(
                f"model={self.name} reads channels one by one, and these features describe "
                "groups. Use features=wavelet or rhythms."
            )
        given = {
            "groups": np.array(front.groups),
            "grouped": front.feature.grouped,
            "reference": front.reference,
            "shrinkage": getattr(front.feature, "shrinkage", None),
            "seed": self.seed,
            "memory": memory,
        }
        model.set_params(**{name: value for name, value in given.items() if name in takes}).check()
        return model


def _with_indices(option: str, spec: Spec, channels: tuple[str, ...]) -> dict[str, Any]:
    """Turn the channel names in a spec into indices, and add what the cap's names tell."""
    name, options = split_spec(spec)
    for key in ("channels", "left"):
        if (names := options.get(key)) is not None:
            options[key] = find_channels(f"{option}.{key}", names, channels)
    if name == "asymmetry":
        sides = left_and_mirrored(channels)
        named = [
            find_channels("selector.pairs", pair, channels) for pair in options.get("pairs") or []
        ]
        options["pairs"] = named or [[a, b] for a, b in sides.items() if b is not None]
    if isinstance(options.get("filter"), str | Mapping):
        options["filter"] = _with_indices(f"{option}.filter", options["filter"], channels)
    return {"name": name, **options}

"""All that a user chooses about a model, before there are data."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import torch
from sklearn.base import clone

from dci_torch.data.channels import left_and_mirrored
from dci_torch.decoding.frontend import FrontEnd
from dci_torch.decoding.headset import Headset
from dci_torch.decoding.specs import as_part, chosen_options, same, with_indices
from dci_torch.ensemble.pools import Grouping
from dci_torch.errors import (
    InputError,
    Spec,
    build,
    check_choice,
    check_count,
    check_flag,
    listing,
    split_spec,
)
from dci_torch.features.conditioning import Preprocess
from dci_torch.features.covariance import Covariance
from dci_torch.features.evoked import Evoked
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
from dci_torch.studies.groups import RULES, make_groups
from dci_torch.studies.study import Study
from dci_torch.studies.windows import Windowing

MODELS: dict[str, Callable[..., ChannelClassifier]] = {
    "robust": RobustClassifier,
    "paper": partial(DCIClassifier, **PAPER_RULE),
    "dci": DCIClassifier,
    "static": StaticClassifier,
    "dag": DAGClassifier,
    "screening": ScreeningClassifier,
    "temko": TemkoClassifier,
}
# A recipe that has this very object was given no windows, so epochs may bring their own.
USUAL_WINDOWS = Windowing()
_PARTS = {"windows": Windowing, "preprocess": Preprocess, "calibration": Calibration}
# What a recipe sets in its model, and the recipe's own option for it.
_SET_BY = {
    "groups": "groups",
    "grouped": "features",
    "reference": "preprocess.reference",
    "shrinkage": "features.shrinkage",
    "n_steps": "windows",
    "seed": "seed",
}


@dataclass(frozen=True)
class Recipe:
    """A model, its features and its windows: all that is chosen before there are data.

    Every part may be a dictionary of the options in ``conf/``. Channels are named, not numbered.

    Parameters
    ----------
    model : str, dict or estimator
        A name in `MODELS`, a dictionary of ``name`` and options, or an unfitted classifier of this
        package. A classifier keeps its own groups, seed and shrinkage, unless the recipe says
        otherwise, which is an error. ``robust`` on features other than covariances is ``dci``.
    features, groups : str or dict
        With "auto", those that suit the model.
    windows : Windowing or dict
        How recordings are cut.
    preprocess : Preprocess or dict
        Filters, reference and rate.
    per_subject : bool
        Fit one model for each subject.
    recentre : bool
        Calibrate each subject by all their windows, without labels. No live system could.
    seed : int
        Fixes all that is random in fitting.
    calibration : Calibration or dict
        Adapt to each person by their first seconds of each state, which are then not scored.
    headset : Headset or dict, optional
        Narrow the cap to a few channels before fitting. ``selector`` and ``n_channels`` among the
        options of ``robust`` say the same.
    windows_per_class : int or None
        A class with more training windows is fitted on a sample of about this many.

    Examples
    --------
    >>> recipe = Recipe({"name": "paper", "k": 5}, "rhythms", windows={"length": 2, "step": 1})
    >>> recipe.name, recipe.windows.length
    ('paper', 2)
    """

    model: Spec | ChannelClassifier = "robust"
    features: Spec = "auto"
    groups: Spec = "auto"
    windows: Windowing = USUAL_WINDOWS
    preprocess: Preprocess = field(default_factory=Preprocess)
    per_subject: bool = False
    recentre: bool = False
    seed: int = 0
    calibration: Calibration = field(default_factory=Calibration)
    headset: Headset | None = None
    windows_per_class: int | None = 8000

    def __post_init__(self) -> None:
        for name, kind in _PARTS.items():
            object.__setattr__(self, name, as_part(name, kind, getattr(self, name)))
        if self.headset is not None:
            object.__setattr__(self, "headset", as_part("headset", Headset, self.headset, True))
        if not isinstance(self.model, ChannelClassifier):
            check_choice("model", self.name, MODELS)
            self._take_headset_from_model()
        check_count("seed", self.seed, 0, 2**32 - 1)
        check_flag("per_subject", self.per_subject)
        check_flag("recentre", self.recentre)
        if self.windows_per_class is not None:
            check_count("windows_per_class", self.windows_per_class, 100, 1e9)
        if self.recentre and self.calibration:
            raise InputError("recentre=true and calibration.seconds do the same job. Choose one.")

    def _take_headset_from_model(self) -> None:
        """The default model's `selector` and `n_channels` are those of a headset."""
        name, options = split_spec(self.model)
        if name != "robust" or not options.keys() & {"selector", "n_channels"}:
            return
        given = {key: options.pop(key, None) for key in ("selector", "n_channels")}
        object.__setattr__(self, "model", {"name": name, **options})
        if given := {key: value for key, value in given.items() if value is not None}:
            if self.headset:
                raise InputError(f"model.{listing(given)} and headset say the same. Give one.")
            object.__setattr__(self, "headset", Headset(**given))

    @property
    def name(self) -> str:
        """The model's name, or its class's if it was given as an estimator."""
        if isinstance(self.model, ChannelClassifier):
            return type(self.model).__name__
        return split_spec(self.model)[0]

    def front_end(self, study: Study) -> FrontEnd:
        """Settle how a study's windows become features.

        Parameters
        ----------
        study : Study
            It brings the channels and the rate.

        Returns
        -------
        FrontEnd
        """
        model = self._new_model(study.channels)
        features = model.usual_features() if self.features == "auto" else self.features
        members = tuple(map(tuple, self._groups(model, study).tolist()))
        whole_cap = isinstance(model, CapClassifier) and split_spec(features)[0] == "covariance"
        if whole_cap and self.windows.trials and "evoked" in model.get_params().get("experts", ()):
            n_steps = Evoked().steps_in(self.windows.length)
            features = {"name": "covariance", "n_steps": n_steps, **split_spec(features)[1]}
        return FrontEnd(
            study.channels, study.sfreq, members, features, self.windows, self.preprocess, whole_cap
        )

    def headset_on(self, front: FrontEnd) -> Headset | None:
        """Check the headset against a cap.

        Parameters
        ----------
        front : FrontEnd
            It has the cap.

        Returns
        -------
        Headset or None
            With indices for channel names.
        """
        if self.headset is None:
            return None
        if "selector" in self._new_model(front.channels).get_params():
            raise InputError(f"model={self.name} selects its channels itself. Use model=robust.")
        selector = with_indices("selector", self.headset.selector, front.channels)
        if selector["name"] != "manual":
            check_count("model.n_channels", self.headset.n_channels, most=len(front.channels))
        return replace(self.headset, selector=selector)

    def statistics(self, front: FrontEnd) -> Statistics | None:
        """Say what any selector needs of the signal. Raise if an option is impossible.

        Parameters
        ----------
        front : FrontEnd
            From `front_end`.

        Returns
        -------
        Statistics or None
        """
        own, headset = getattr(self.make_model(front), "statistics", None), self.headset_on(front)
        return make_selector(headset.selector).statistics if headset else own

    def make_model(self, front: FrontEnd, memory: str | None = None) -> ChannelClassifier:
        """Make the unfitted model, and check its options.

        Parameters
        ----------
        front : FrontEnd
            From `front_end`.
        memory : str, optional
            A folder in which votes and neighbours are kept for other settings to reuse.

        Returns
        -------
        ChannelClassifier
        """
        model = self._new_model(front.channels)
        if isinstance(model, CapClassifier) and not front.whole_cap:
            model = _without_covariances(model)
        takes = model.get_params()
        if "left" in takes and takes["left"] is None:
            model.set_params(left=list(left_and_mirrored(front.channels)))
        if front.feature.grouped and "grouped" not in takes and len(front.groups[0]) > 1:
            raise InputError(
                f"model={self.name} reads channels one by one, and these features describe "
                "groups. Use features=wavelet or rhythms."
            )
        given = self._options(front, chosen_options(model)) | {
            "memory": memory or takes.get("memory")
        }
        model.set_params(**{name: value for name, value in given.items() if name in takes}).check()
        return model

    def _new_model(self, channels: tuple[str, ...]) -> ChannelClassifier:
        if isinstance(self.model, ChannelClassifier):
            return clone(self.model)
        options = with_indices("model", self.model, channels)
        model = build("model", options, MODELS)
        if "n_channels" not in options and (usual := model.get_params().get("n_channels")):
            model.set_params(n_channels=min(usual, len(channels)))  # a default suits any cap
        return model

    def _groups(self, model: ChannelClassifier, study: Study) -> np.ndarray:
        """(n_groups, size) channel indices: by the recipe's rule, or else the model's own."""
        rule, options = split_spec(self.groups)
        own = model.get_params().get("groups")
        if own is not None and rule == "auto" and options.get("size") is None:
            return self._own_groups(own, study)
        usual_rule, usual_size = model.usual_groups(len(study.channels))
        if options.get("size") is None:
            options["size"] = usual_size
        rules = {
            name: partial(make_groups, study.channels, name, positions=study.positions)
            for name in RULES
        }
        return build("groups", {"name": usual_rule if rule == "auto" else rule, **options}, rules)

    def _own_groups(self, groups: Any, study: Study) -> np.ndarray:
        """groups: (n_groups, size) indices, which are honoured if they can mean only one thing."""
        if self.headset or any(own.channels != study.channels for own in study.recordings):
            raise InputError(
                "model.groups counts channels, and the model takes them in another order than the "
                'recordings. Name them instead: groups={"name": "custom", "members": [[...], ...]}.'
            )
        Grouping.check(groups, torch.empty(1, len(study.channels), 1))
        return np.asarray(groups)

    def _options(self, front: FrontEnd, chosen: Mapping[str, Any]) -> dict[str, Any]:
        """What the recipe sets in its model. `chosen` are the options that the model was given."""
        options = {
            "groups": np.array(front.groups),
            "grouped": front.feature.grouped,
            "reference": front.reference,
            "shrinkage": getattr(front.feature, "shrinkage", None),
            "seed": self.seed,
            "n_steps": front.n_steps,
        }
        defaults = {"shrinkage": Covariance.shrinkage, "seed": Recipe.seed}
        for name in options.keys() & chosen.keys():
            if name in defaults and options[name] == defaults[name]:
                options[name] = chosen[name]
            elif not same(options[name], chosen[name]):
                raise InputError(
                    f"model.{name} disagrees with the recipe's {_SET_BY[name]}. "
                    f"Leave it out of the model, and set {_SET_BY[name]}."
                )
        return options


def _without_covariances(model: Any) -> ChannelClassifier:
    """What stands in for a `CapClassifier` on other features, if it has the chosen options."""
    plain = model.on_other_features()
    if lost := sorted(chosen_options(model).keys() - plain.get_params().keys()):
        raise InputError(
            f"model.{lost[0]} needs features=covariance: on other features no channel is judged "
            "or repaired, and the model is `dci`. Leave it out, or use features=covariance."
        )
    return plain

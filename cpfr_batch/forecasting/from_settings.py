"""Build the models, the combiner and the blender that the settings ask for."""

from __future__ import annotations

import numpy as np

from cpfr_batch.core.errors import InputError, nearest
from cpfr_batch.core.settings import Settings
from cpfr_batch.forecasting.combination.blend import Blender
from cpfr_batch.forecasting.combination.consensus import LINEAR, Combiner
from cpfr_batch.forecasting.combination.statistical import FALLBACK
from cpfr_batch.forecasting.models.base import Model
from cpfr_batch.forecasting.models.catalogue import BUILT_IN, PRESETS, RETIRED, build_model

# The scores and the exceptions use these names for rows of their own, so no partner may have one.
RESERVED = ("consensus", "statistical", "combined", "average", "naive", "overrides", FALLBACK)


def build_models(settings: Settings) -> dict[str, Model]:
    """Return the unfitted models by name, sorted by name.

    Raises:
        InputError: If a model cannot be built, a partner's name is taken, a section of the settings
            names a model that is not a member, or all prior weights are zero.
    """
    parameters, weights = settings.models.parameters, settings.combination.prior_weights
    named = [name for name in RETIRED if name in parameters or name in weights]
    names = settings.models.members or PRESETS[settings.preset] + named
    taken = {name.casefold() for name in (*BUILT_IN, *names, *RESERVED)}
    for name in settings.partners:
        if name.casefold() in taken or not name.strip():
            raise InputError(f'A partner cannot be called "{name}", which is taken. Rename it.')
        taken.add(name.casefold())
    for section, given in [
        ("models.parameters", set(parameters)),
        ("combination.prior_weights", set(weights)),
    ]:
        if unknown := given - set(names):
            name = min(unknown)
            raise InputError(f'[{section}] names "{name}", not a member. {nearest(name, names)}')
    if not any(weights.get(name, 1) for name in names):
        raise InputError("[combination.prior_weights] are all zero. Give some model a weight.")
    return {name: build_model(name, parameters.get(name, {})) for name in sorted(names)}


def build_blender(settings: Settings, models: int) -> Blender:
    """Return the blender of the models with the partners that forecast sales, yet to learn.

    Args:
        settings: The run's settings.
        models: How many models there are. The "average" method weighs a partner as one model.
    """
    options = settings.combination
    partners = settings.partners_of("sales").values()
    equal = options.method == "average"
    return Blender(
        prior=np.array(
            [1 / (models + len(partners)) if equal else p.prior_weight for p in partners]
        ),
        corrects_bias=np.array([partner.correct_bias for partner in partners]),
        learns=options.method not in ("average", "prior"),
        power=1.0 if options.power is None and options.method in LINEAR else options.power,
    )


def build_combiner(settings: Settings, models: dict[str, Model]) -> Combiner:
    """Return the combiner of `models`, yet to learn. Prior weights in the settings come first."""
    options = settings.combination
    prior = np.array([options.prior_weights.get(n, m.prior_weight) for n, m in models.items()])
    if not prior.any():
        raise InputError("No model with a weight can run on these sales. Add to [models] members.")
    return Combiner(
        options.method, prior, options.prior_strength, options.power, options.lognormal_correction
    )

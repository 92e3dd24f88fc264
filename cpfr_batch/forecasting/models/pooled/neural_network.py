"""Forecast by a network with two hidden layers, trained across series (Wang and Xu's F5)."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated

import numpy as np
from pydantic import Field

from cpfr_batch.core.arrays import Floats
from cpfr_batch.forecasting.models.pooled.base import Examples, PooledModel, Predictor

Count = Annotated[int, Field(ge=1, le=1000)]
Layers = list[tuple[Floats, Floats]]

# Judgement: a few passes in large, quick steps keep training short. The rate falls to zero.
MAX_EPOCHS = 5
EXAMPLES_PER_STEP = 256
LEARNING_RATE = 0.008
# Judgement: pulls toward the plain forecast wherever the examples say little.
WEIGHT_DECAY = 0.1
# Judgement: enough examples to choose the epoch by, and few to lose from training.
HELD_OUT_ONE_IN = 10
# Judgement: keep a nearly constant feature, or a wild value, from becoming a huge input.
SPREAD_OFFSET = 0.05
MAX_STANDARD_SCORE = 5
# Judgement: a correction is from 1/400 to 20 times, as sales stop more often than they soar.
MIN_LOG_OUTPUT, MAX_LOG_OUTPUT = -6.0, 3.0
# Paper: Kingma and Ba (2015), 1 - β₁ for Adam.
MEAN_GAIN = 0.1
# Judgement: 1 - β₂ and ε. Larger than that paper's, for a short training in single precision.
SQUARE_GAIN = 0.01
ADAM_EPSILON = 1e-6


@dataclass(frozen=True)
class NeuralNetwork(PooledModel):
    """A ReLU network that corrects the plain forecast, trained under a Poisson loss.

    Attributes:
        hidden: The sizes of the two hidden layers.
        epochs: A fixed number of epochs. By default the epoch with the least loss on held-out
            examples is kept.
        noise: The standard deviation of the noise that is added to the standardised inputs in
            training. It keeps the network from learning one SKU's one promotion by heart.
    """

    # Judgement: small enough to train quickly on one core.
    hidden: tuple[Count, Count] = (32, 16)
    epochs: Count | None = None
    # Judgement: half a standard deviation hides single examples, and leaves broad patterns.
    noise: Annotated[float, Field(ge=0)] = 0.5

    # Judgement: it learns from all series, so it starts near the local models together.
    prior_weight = 5.0

    def train(self, examples: Examples) -> Predictor:
        random = np.random.default_rng(0)
        centre = examples.features.mean(axis=0)
        spread = examples.features.std(axis=0) + SPREAD_OFFSET
        inputs = _standardised(examples.features, centre, spread)
        data = [inputs, examples.target.astype(np.float32), examples.weight.astype(np.float32)]
        held_out = 0 if self.epochs else len(inputs) // HELD_OUT_ONE_IN
        layers = _initial_layers([inputs.shape[1], *self.hidden, 1], random)
        optimiser = _Adam([array for layer in layers for array in layer])
        input_noise = self.noise * random.standard_normal(inputs.shape, dtype=np.float32)
        epochs = self.epochs or MAX_EPOCHS
        best, best_loss = layers, np.inf
        for epoch in range(epochs):
            order = held_out + random.permutation(len(inputs) - held_out)
            shuffled = [array[order] for array in data]
            shuffled[0] += input_noise[: len(order)]
            for start in range(0, len(order), EXAMPLES_PER_STEP):
                remaining = 1 - (epoch + start / len(order)) / epochs
                batch = (array[start : start + EXAMPLES_PER_STEP] for array in shuffled)
                optimiser.step(gradients(layers, *batch), LEARNING_RATE * remaining)
            score = loss(layers, *(array[:held_out] for array in data)) if held_out else 0.0
            if score <= best_loss:
                # Doubles, so that a prediction does not depend on its place in the batch.
                best = [(w.astype(np.float64), b.astype(np.float64)) for w, b in layers]
                best_loss = score
        return _Network(best, centre, spread)


@dataclass(frozen=True)
class _Network:
    """A picklable predictor: the trained layers, and the centre and spread of their inputs."""

    layers: Layers
    centre: Floats
    spread: Floats

    def __call__(self, features: Floats) -> Floats:
        inputs = _standardised(features, self.centre, self.spread)
        return np.exp(_activations(self.layers, inputs)[-1][:, 0])


def loss(layers: Layers, inputs: Floats, target: Floats, weight: Floats) -> float:
    """Return the mean weighted Poisson loss, whose minimum is at the expected target.

        loss = mean(weight × (exp(output) - target × output))

    Args:
        layers: Each layer's weights and biases.
        inputs: Standardised features, shape (example, feature).
        target: Shape (example,).
        weight: Shape (example,).
    """
    output = _activations(layers, inputs)[-1][:, 0]
    return float((weight * (np.exp(output) - target * output)).mean())


def gradients(layers: Layers, inputs: Floats, target: Floats, weight: Floats) -> list[Floats]:
    """Return the gradient of `loss` by backpropagation: each layer's weights, then its biases."""
    *below, output = _activations(layers, inputs)
    error = (np.exp(output) - target[:, None]) * weight[:, None] / len(inputs)
    result: list[Floats] = []
    for (weights, _), activation in zip(layers[::-1], below[::-1], strict=True):
        result[:0] = [activation.T @ error, error.sum(axis=0)]
        if activation is not inputs:
            error = error @ weights.T * (activation > 0)
    return result


def _standardised(features: Floats, centre: Floats, spread: Floats) -> Floats:
    return ((features - centre) / spread).clip(-MAX_STANDARD_SCORE, MAX_STANDARD_SCORE)


def _activations(layers: Layers, inputs: Floats) -> list[Floats]:
    """Return the inputs, each hidden layer's activations, and last the log correction."""
    values = [inputs]
    for weights, bias in layers[:-1]:
        values.append(np.maximum(values[-1] @ weights + bias, 0))
    weights, bias = layers[-1]
    return [*values, (values[-1] @ weights + bias).clip(MIN_LOG_OUTPUT, MAX_LOG_OUTPUT)]


def _initial_layers(sizes: list[int], random: np.random.Generator) -> Layers:
    """Return random layers of the given widths, with weights of variance 1 / inputs."""
    layers: Layers = [
        (random.normal(0, rows**-0.5, (rows, size)).astype(np.float32), np.zeros(size, np.float32))
        for rows, size in pairwise(sizes)
    ]
    # An untrained network then returns the plain forecast.
    layers[-1][0][:] = 0
    return layers


class _Adam:
    """Adam with decoupled weight decay, updating its arrays in place."""

    def __init__(self, arrays: list[Floats]) -> None:
        self.arrays = arrays
        self.moments = [np.zeros((2, *array.shape), array.dtype) for array in arrays]
        self.steps = 0

    def step(self, slopes: list[Floats], rate: float) -> None:
        """Take one step at the learning rate `rate`, given the gradient for each array."""
        self.steps += 1
        correction = (1 - (1 - SQUARE_GAIN) ** self.steps) ** 0.5
        correction /= 1 - (1 - MEAN_GAIN) ** self.steps
        for array, (mean, square), slope in zip(self.arrays, self.moments, slopes, strict=True):
            mean += MEAN_GAIN * (slope - mean)
            square += SQUARE_GAIN * (slope * slope - square)
            direction = correction * mean / (np.sqrt(square) + ADAM_EPSILON)
            array -= rate * (direction + WEIGHT_DECAY * array)

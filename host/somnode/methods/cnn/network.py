"""The network itself, in JAX. Nothing else imports the framework."""

from collections.abc import Callable

import numpy as np
from scipy.special import softmax

from somnode.model.errors import SomnodeError
from somnode.model.network_template import FILTERS, SHAPES, Array
from somnode.support.progress import progress

try:
    import jax
    import optax
except ImportError:
    raise SomnodeError('cnn needs JAX. Install it with: pip install "somnode[cnn]"') from None

Weights = dict[str, jax.Array]
Images = Callable[[np.ndarray], Array]  # given the numbers of some examples

BATCH = 256
PASSES = 10
_RATE, _DECAY, _MOMENTUM = 0.015, 0.85, 0.9
_SETTLING_BATCHES = 8
_EPSILON = 1e-5


def _forward(
    weights: Weights, images: Array, training: bool
) -> tuple[jax.Array, list[tuple[jax.Array, jax.Array]]]:
    """Return the logits. In training a layer is normalised by its batch, whose moments follow."""
    x, moments = images[..., None], []
    for k in range(len(FILTERS)):
        x = jax.lax.conv_general_dilated(
            x, weights[f"filter{k}"], (1, 1), "SAME", dimension_numbers=("NHWC", "HWIO", "NHWC")
        )
        if training:
            mean = x.mean(axis=(0, 1, 2))
            variance = (x * x).mean(axis=(0, 1, 2)) - mean * mean
            moments.append((mean, variance))
            x = (x - mean) * jax.lax.rsqrt(variance + _EPSILON)
        x = x * weights[f"gain{k}"] + weights[f"offset{k}"]
        count, rows, columns, depth = x.shape
        x = x[:, : rows // 2 * 2, : columns // 2 * 2]
        x = jax.nn.relu(x.reshape(count, rows // 2, 2, columns // 2, 2, depth).max(axis=(2, 4)))
    return x.reshape(len(x), -1) @ weights["dense"] + weights["bias"], moments


def _loss(weights: Weights, images: Array, classes: np.ndarray) -> jax.Array:
    logits, _ = _forward(weights, images, True)
    return optax.softmax_cross_entropy_with_integer_labels(logits, classes).mean()


def _optimiser(rate: float) -> optax.GradientTransformation:
    return optax.sgd(rate, _MOMENTUM)


@jax.jit  # type: ignore[untyped-decorator,misc,unused-ignore]
def _step(
    weights: Weights, state: optax.OptState, rate: float, images: Array, classes: np.ndarray
) -> tuple[Weights, optax.OptState, jax.Array]:
    loss, gradients = jax.value_and_grad(_loss)(weights, images, classes)
    updates, state = _optimiser(rate).update(gradients, state)
    return optax.apply_updates(weights, updates), state, loss


_run = jax.jit(_forward, static_argnums=2)


def _first_weights(rng: np.random.Generator) -> Weights:
    weights = {}
    for name, shape in SHAPES.items():
        values = np.full(shape, float(name.startswith("gain")))
        if len(shape) > 1:  # Glorot's
            values = rng.normal(0, np.sqrt(2 / np.prod(shape[:-2]) / sum(shape[-2:])), shape)
        weights[name] = values.astype(np.float32)
    return weights


def learn(
    images: Images, classes: np.ndarray, batches: Callable[[], np.ndarray], rng: np.random.Generator
) -> tuple[dict[str, Array], list[float]]:
    """Return the weights and each pass's loss. `batches` deals the examples of one pass."""
    weights, losses = _first_weights(rng), []
    state = _optimiser(_RATE).init(weights)
    with progress("Training the network", PASSES) as bar:
        for done in range(PASSES):
            dealt, total = batches(), 0.0
            for batch in dealt:
                rate = _RATE * _DECAY**done
                weights, state, loss = _step(weights, state, rate, images(batch), classes[batch])
                total += float(loss)
                bar.update(0.999 / len(dealt))
            losses.append(total / len(dealt))
    # Scoring has no batch to normalise by, so the usual moments go into the gains and offsets.
    moments = [_run(weights, images(each), True)[1] for each in batches()[:_SETTLING_BATCHES]]
    final = {name: np.asarray(values) for name, values in weights.items()}
    for k in range(len(FILTERS)):
        mean, variance = np.mean([each[k] for each in moments], axis=0)
        final[f"gain{k}"] = final[f"gain{k}"] / np.sqrt(variance + _EPSILON)
        final[f"offset{k}"] = final[f"offset{k}"] - mean * final[f"gain{k}"]
    return final, losses


def probabilities(weights: dict[str, Array], images: Images, count: int) -> Array:
    """Return the probabilities of Wake, NREM and REM for each example."""
    found = np.zeros((count, 3), np.float32)
    with progress("Scoring", count) as bar:
        for at in range(0, count, BATCH):
            batch = np.arange(at, at + BATCH).clip(max=count - 1)  # one shape, compiled once
            logits = _run({name: weights[name] for name in SHAPES}, images(batch), False)[0]
            found[at : at + BATCH] = softmax(np.asarray(logits), axis=1)[: count - at]
            bar.update(min(BATCH, count - at))
    return found

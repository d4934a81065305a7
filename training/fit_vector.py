"""Fits the `vector` detector's network, and writes it for the firmware and for the reference model.

Usage: python training/fit_vector.py RECORDINGS_FOLDER    (needs the `training` extra)

The first round follows the true beats. Later rounds follow the network's own decisions, so that it also
learns from the states that its mistakes lead to.
"""

import json
import sys
import textwrap
import warnings
from pathlib import Path

import numpy as np
from examples import Examples
from fast_detector import FEATURES, Floats, Network, bands, detect
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPClassifier

HIDDEN = 16
ROUNDS = 4
ROOT = Path(__file__).parents[1]

_NEAR_MS, _FAR_MS = 110, 140  # a candidate between these from a beat teaches nothing


def fit(features: Floats, labels: Floats) -> Network:
    model = MLPClassifier((HIDDEN,), alpha=0.01, batch_size=1024, random_state=0, warm_start=True)
    for rate, passes in ((0.006, 25), (0.001, 12)):
        vars(model).pop("_optimizer", None)  # or it would keep its first learning rate
        model.set_params(learning_rate_init=rate, max_iter=passes).fit(features, labels)
    (hidden, output), (hidden_bias, output_bias) = model.coefs_, model.intercepts_
    return Network(hidden, hidden_bias, output[:, 0].copy(), float(output_bias[0]))


def train(recordings: Path) -> Network:
    examples = [(bands(example.mv), example.beats) for example in Examples(recordings)]
    random = np.random.default_rng(0)
    network = Network(np.zeros((FEATURES, HIDDEN)), np.zeros(HIDDEN), np.zeros(HIDDEN), 0.0)
    features, labels = [], []
    for number in range(ROUNDS):
        for signals, beats in examples:
            beats = np.r_[beats, 1e9]
            rows, times, scores = detect(signals, network, beats[:0] if number else beats)
            after = np.searchsorted(beats, times)
            distance = np.minimum(np.abs(beats[after] - times), np.abs(beats[after - 1] - times))
            is_beat = distance < _NEAR_MS
            # All of the doubtful and mistaken candidates, and a sample of the rest.
            telling = (np.abs(scores) < 7) | ((scores > 0) != is_beat) if number else False
            kept = (is_beat | (distance >= _FAR_MS)) & (telling | (random.random(len(times)) < 0.15))
            features.append(rows[kept])
            labels.append(is_beat[kept])
        network = fit(np.concatenate(features), np.concatenate(labels))
        print(f"Round {number + 1}: {sum(map(len, labels)):,} candidates", flush=True)
    return network


def write(network: Network) -> None:
    """Each unit is its 28 weights, its bias and its weight in the score."""
    units = np.column_stack([network.hidden.T, network.hidden_bias, network.output])
    stored = {"units": units.round(5).tolist(), "bias": round(network.output_bias, 5)}
    (ROOT / "host_tools/skyvcg/reference/vector_network.json").write_text(json.dumps(stored) + "\n")
    fixed = np.rint(512 * np.r_[units.ravel(), network.output_bias]).astype(int)
    assert np.abs(fixed).max() < 1 << 12, "too large for the firmware's arithmetic"
    escaped = "".join(f"\\x{byte:02x}" for byte in (fixed + (1 << 12)).astype("<u2").tobytes())
    lines = "".join(f'    b"{line}"\n' for line in textwrap.wrap(escaped, 96))
    (ROOT / "firmware/vcg/detectors/vector/weights.py").write_text(
        '"""The network, as training/fit_vector.py wrote it: 16-bit words, each 512 x weight + 4096."""\n\n'
        f"WEIGHTS = (\n{lines})\n"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", ConvergenceWarning)
    write(train(Path(sys.argv[1])))

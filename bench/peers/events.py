"""The events that are raced. Those that are made up are seeded, and too many for a branch predictor to learn."""

from pathlib import Path
from typing import TypeAlias

import h5py
import numpy as np

from bench.peers.saved_network import Array
from bench.program import MODELS, TRIGGER_MODELS

Events: TypeAlias = dict[str, Array]
LLP = MODELS.parent / "llp"
PARTICLE_INPUTS = "cpf", "npf", "sv"
DRAWN_EVENTS = 16_384


def side_by_side(events: Events) -> Array:
    """A row of all inputs for each event."""
    return np.hstack([values.reshape(len(values), -1) for values in events.values()])


def tagger_jets() -> Events:
    with h5py.File(LLP / "batch1.h5") as first, h5py.File(LLP / "batch2.h5") as second:
        names = (*PARTICLE_INPUTS, "globalvars", "gen")
        return {name: np.concatenate([first[name], second[name]] * 4) for name in names}


def filled_tagger_jets() -> Events:
    """Real particles of other jets take the place of all padding."""
    jets, random = tagger_jets(), np.random.default_rng(1)
    for name in PARTICLE_INPUTS:
        is_real = jets[name].any(axis=2)
        jets[name][~is_real] = random.choice(jets[name][is_real], np.count_nonzero(~is_real))
    return jets


def lhc_jets(particles: int) -> Array:
    """Sorted by transverse momentum and standardised, as the HGQ2 models take them."""
    jets = np.load(TRIGGER_MODELS / "data_lhc_jets" / f"x_test_{particles}const.npy")
    jets = np.take_along_axis(jets, np.argsort(-jets[..., :1], axis=1), axis=1)
    return np.asarray((jets - jets.mean((0, 1))) / jets.std((0, 1)))


def mixed_features(case: Path, fraction_bits: int | None = None) -> Array:
    """Each feature is drawn on its own from the stored events' values, and put on the model's grid if it has one."""
    (stored,) = np.load(case / "inputs.npz").values()
    picks = np.random.default_rng(1).integers(len(stored), size=(DRAWN_EVENTS, stored.shape[1]))
    mixed = np.take_along_axis(stored, picks, axis=0)
    return np.asarray(mixed if fraction_bits is None else np.floor(mixed * 2**fraction_bits) / 2**fraction_bits)


def mild_features(case: Path) -> Array:
    """Real jets' features are correlated. Independent ones of full size would overflow the types, which then wrap."""
    return mixed_features(case) / 4


def noisy_tracks(case: Path) -> Events:
    """The stored tracks, with one stray hit in each station. Hits that were drawn on their own would make no track."""
    stations, random = dict(np.load(case / "inputs.npz")), np.random.default_rng(1)
    picks = random.integers(len(next(iter(stations.values()))), size=DRAWN_EVENTS)
    tracks = {name: hits[picks] for name, hits in stations.items()}
    for hits in tracks.values():
        hits[np.arange(DRAWN_EVENTS), *(random.integers(size, size=DRAWN_EVENTS) for size in hits.shape[1:])] = 1
    return tracks

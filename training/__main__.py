"""Trains the models in assets/, on Debian or Ubuntu. See docs/training.md."""

import argparse
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import torch

from benchmarks import harness
from fingerprint_app import bundle
from training import cleanup, material, ranking, trials, verdict

_MODELS = ("cleanup", "ranking", "verdict")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python run.py train", description=__doc__)
    parser.add_argument("model", nargs="?", choices=_MODELS, help="train only this one")
    parser.add_argument("--data", type=Path, default=harness.DEFAULT_DATA)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--refit", action="store_true", help="fit the verdict on the trials of the last run")
    arguments = parser.parse_args()
    harness.install({"ffmpeg": "ffmpeg", "fluidsynth": "fluidsynth"}, arguments.data)
    data = arguments.data.resolve()
    torch.set_num_threads(1)  # The network is too small to gain from more, and the result is the same each time.
    if arguments.model == "cleanup":
        cleanup.train(material.load(data / "packages"), bundle.asset("cleanup.npz"), arguments.seed)
    elif arguments.model == "ranking":
        measured = trials.collect(ranking.run, data, ranking.CLIPS, arguments.seed)
        ranking.train(np.array(measured), bundle.asset("ranking.npz"))
    elif arguments.model == "verdict":
        kept = data / "training" / "trials.pickle"
        if not arguments.refit:
            kept.write_bytes(pickle.dumps(trials.collect(trials.run, data, trials.CLIPS, arguments.seed)))
        verdict.train(
            pickle.loads(kept.read_bytes()), bundle.asset("verdict.npz"), bundle.asset("waveform.npz"), arguments.seed
        )
    else:
        for model in _MODELS:  # Each in a process of its own, which frees its memory.
            subprocess.run([sys.executable, "-m", __package__, model, *sys.argv[1:]], check=True)


if __name__ == "__main__":
    main()

"""Trains the three models in assets/, on Debian or Ubuntu. See docs/training.md."""

import argparse
import subprocess
import sys
from pathlib import Path

import torch

from benchmarks import harness
from fingerprint_app import bundle
from training import cleanup, hearings, material, trials, verdict

_MODELS = ("cleanup", "verdict", "witnesses")
_TRIAL_CLIPS = 12_000


def main() -> None:
    parser = argparse.ArgumentParser(prog="python run.py train", description=__doc__)
    parser.add_argument("model", nargs="?", choices=_MODELS, help="train only this one")
    parser.add_argument("--data", type=Path, default=harness.DEFAULT_DATA)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    harness.install({"ffmpeg": "ffmpeg", "fluidsynth": "fluidsynth"}, arguments.data)
    work = arguments.data.resolve() / "packages"
    torch.set_num_threads(1)  # The network is too small to gain from more, and the result is the same each time.
    if arguments.model == "cleanup":
        cleanup.train(material.load(work), bundle.asset("cleanup.npz"), arguments.seed)
    elif arguments.model == "verdict":
        fits = trials.collect(trials.run, work, range(_TRIAL_CLIPS), arguments.seed)
        verdict.train(fits, bundle.asset("verdict.npz"), arguments.seed)
    elif arguments.model == "witnesses":
        fits = trials.collect(hearings.run, work, range(hearings.CLIPS), arguments.seed)
        verdict.train_witnesses(fits, bundle.asset("witnesses.npz"), arguments.seed)
    else:
        for model in _MODELS:  # Each in a process of its own, which frees its memory.
            subprocess.run([sys.executable, "-m", __package__, model, *sys.argv[1:]], check=True)


if __name__ == "__main__":
    main()

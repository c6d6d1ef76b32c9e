"""Plants pairs of which it is known what each file has, and checks which files the bin is offered."""

from collections import Counter, defaultdict
from pathlib import Path

from benchmarks.harness import Bench, app, show
from benchmarks.yardstick import messy

_SEED = 1  # The rules were chosen on seed 100.


def run(bench: Bench) -> None:
    columns: dict[str, Counter[str]] = defaultdict(Counter)
    folder = bench.scratch("keepers")
    pairs = messy.plant(bench.open, folder / "files", bench.seed or _SEED)
    app("import", folder / "files", "--library", library := folder / "library.db")
    groups = app("duplicates", "--library", library)
    grouped = {Path(track["path"]): track for group in groups for track in group["tracks"]}
    changes = app("duplicates", "--bin", "--library", library)
    marked = {Path(change["path"]) for change in changes if change["status"] == "planned"}
    for pair in pairs:
        gone = marked & set(pair.files)
        is_wrong = bool(gone) and not (len(gone) == 1 and gone <= pair.spare)
        for name in (pair.kind, "all"):
            columns["planted"][name] += 1
            columns["grouped"][name] += int(all(file in grouped for file in pair.files))
            columns["one may go"][name] += int(bool(pair.spare))
            columns["it is marked"][name] += int(bool(gone) and not is_wrong)
            columns["wrongly marked"][name] += int(is_wrong)
        if is_wrong or (pair.kind == messy.PLAIN and not gone):
            print(pair.kind, *(f"{file}: {grouped.get(file, {}).get('difference')}" for file in pair.files))
    show("pairs", columns)

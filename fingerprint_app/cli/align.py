"""The command that lines recordings up."""

import argparse

import fingerprint_app
from fingerprint_app import Placement, text, wording
from fingerprint_app.cli import output


def align(arguments: argparse.Namespace) -> int:
    with output.progress_bar("Lining up") as progress:
        placements = fingerprint_app.align(
            arguments.recordings,
            reference=arguments.reference,
            export=arguments.export,
            write=arguments.write,
            jobs=arguments.jobs,
            progress=progress,
        )
    for placement in placements:
        output.show(arguments.json, placement, *_lines(placement))
        if placement.warning:
            output.note(f"warning: {placement.path}: {placement.warning}")
    if all(placed.status == "error" for placed in placements):
        return output.ERROR
    is_whole = all(placed.status == "placed" and (placed.written or not arguments.write) for placed in placements)
    return output.DONE if is_whole else output.INCOMPLETE


def _lines(placement: Placement) -> list[str]:
    if placement.start_s is None:
        return [f"{placement.path}: {placement.status}: {placement.reason}"]
    facts = [
        f"group {placement.group}",
        "the reference" if placement.is_reference else f"at {wording.offset(placement.start_s)}",
    ]
    if not placement.is_reference:
        facts += [wording.certainty(placement), f"drift {placement.drift_ppm:+.1f} ppm"]
    if placement.inverted:
        facts.append("inverted")
    lines = [f"{placement.path}: {', '.join(facts)}"]
    for piece in placement.pieces[1:]:
        where = f"at {wording.offset(piece.start_s)}, drift {piece.drift_ppm:+.1f} ppm"
        lines.append(f"  from {text.clock(piece.file_start_s, tenths=True)} of the file: {where}")
    return [*lines, f"  written to {placement.written}"] if placement.written else lines

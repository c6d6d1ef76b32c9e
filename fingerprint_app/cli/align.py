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
    for one in placements:
        output.show(arguments.json, one, *_lines(one))
        if one.warning:
            output.note(f"warning: {one.path}: {one.warning}")
    if all(one.status == "error" for one in placements):
        return output.ERROR
    is_whole = all(one.status == "placed" and (one.written or not arguments.write) for one in placements)
    return output.DONE if is_whole else output.INCOMPLETE


def _lines(one: Placement) -> list[str]:
    if one.start_s is None:
        return [f"{one.path}: {one.status}: {one.reason}"]
    facts = [f"group {one.group}", "the reference" if one.is_reference else f"at {wording.offset(one.start_s)}"]
    if not one.is_reference:
        facts += [wording.certainty(one), f"drift {one.drift_ppm:+.1f} ppm"]
    if one.inverted:
        facts.append("inverted")
    lines = [f"{one.path}: {', '.join(facts)}"]
    for piece in one.pieces[1:]:
        where = f"at {wording.offset(piece.start_s)}, drift {piece.drift_ppm:+.1f} ppm"
        lines.append(f"  from {text.clock(piece.file_start_s, tenths=True)} of the file: {where}")
    return [*lines, f"  written to {one.written}"] if one.written else lines

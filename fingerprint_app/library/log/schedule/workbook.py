"""Prints a workbook's visible sheets as a pickle. It runs as a script of its own, and imports nothing of the app.

calamine makes room for every cell up to the last one, so one stray cell can ask for gigabytes, and it aborts the
process if it does not get them.
"""

import io
import pickle
import re
import sys
import zipfile
from typing import Any

import python_calamine as calamine

_NEVER_CALCULATED = re.compile(rb'<c (r="\w+")(?![^>]*t="str")[^>]*><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')


def _with_formulas_marked(data: bytes) -> bytes:
    """A formula that a script wrote has no value until a spreadsheet saves it. It must not pass for an empty cell."""
    if not zipfile.is_zipfile(io.BytesIO(data)):
        return data
    with zipfile.ZipFile(io.BytesIO(data)) as old:
        if not any(_NEVER_CALCULATED.search(old.read(name)) for name in old.namelist()):
            return data
        with zipfile.ZipFile(marked := io.BytesIO(), "w") as new:
            for name in old.namelist():
                text = rb'<c \1 t="inlineStr"><is><t>#formula that was never calculated</t></is></c>'
                new.writestr(name, _NEVER_CALCULATED.sub(text, old.read(name)))
    return marked.getvalue()


def sheets(data: bytes) -> dict[str, list[list[Any]]]:
    book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(_with_formulas_marked(data)))
    has_merges = b"opendocument" not in data[:100]  # calamine cannot list those of ODS.
    found = {}
    for about in book.sheets_metadata:
        if about.visible == calamine.SheetVisibleEnum.Visible and about.typ == calamine.SheetTypeEnum.WorkSheet:
            sheet = book.get_sheet_by_name(about.name, load_merged_cells=has_merges)
            rows = found[about.name] = [
                [cell.value if isinstance(cell, calamine.CellError) else cell for cell in row]
                for row in sheet.to_python(skip_empty_area=False, preserve_errors=True)
            ]
            for (top, left), (bottom, _) in sheet.merged_cell_ranges if has_merges else ():
                for row in rows[top + 1 : bottom + 1] if left < len(rows[0] if rows else ()) else ():
                    row[left] = rows[top][left]
    return found


if __name__ == "__main__":
    try:
        pickle.dump(sheets(sys.stdin.buffer.read()), sys.stdout.buffer)
    except (calamine.CalamineError, zipfile.BadZipFile) as error:
        pickle.dump(str(error), sys.stdout.buffer)

"""search_path.py add|remove FOLDER edits the user's PATH. NSIS would cut a long one off."""

import sys


def edited(path: str, folder: str, *, add: bool) -> str:
    others = [part for part in path.split(";") if path and part.rstrip("\\").lower() != folder.rstrip("\\").lower()]
    return ";".join(others + ([folder] if add else []))


if sys.platform == "win32" and __name__ == "__main__":
    import winreg

    with winreg.CreateKey(winreg.HKEY_CURRENT_USER, "Environment") as key:
        try:
            before, kind = winreg.QueryValueEx(key, "Path")
        except FileNotFoundError:
            before = ""
            kind = winreg.REG_EXPAND_SZ
        after = edited(before, sys.argv[2], add=sys.argv[1] == "add")
        if after and after != before:
            winreg.SetValueEx(key, "Path", 0, kind, after)
        elif before and not after:
            winreg.DeleteValue(key, "Path")

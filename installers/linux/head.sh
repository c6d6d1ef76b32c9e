#!/bin/sh
# Fingerprint App. It unpacks itself at its first start, and joins the desktop's menu. --uninstall undoes that.
set -eu
programs=${XDG_DATA_HOME:-$HOME/.local/share}/fingerprint-app-program
here=$programs/@BUILD@
if [ ! -d "$here" ]; then
    echo "Unpacking Fingerprint App, only this once." >&2
    mkdir -p "$programs"
    draft=$(mktemp -d "$programs/.XXXXXX")
    trap 'rm -rf "$draft"' EXIT
    trap 'exit 130' HUP INT TERM
    tail -c +@FIRST@ "$0" | head -c @FIRST_BYTES@ | tar -xz -C "$draft"
    "$draft/bin/@PYTHON@" -I -B "$draft/settle.py" unpack "$0" @REST@ "$here"
    rm -rf "$draft"
fi
exec "$here/fingerprint-app" "$@"

#!/bin/sh
here=$(dirname "$(readlink -f "$0")")
unset PYTHONHOME PYTHONPATH
export PYTHONNOUSERSITE=1
[ "${1-}" != --uninstall ] || exec "$here/bin/@PYTHON@" -I "$here/settle.py" uninstall
exec "$here/bin/@PYTHON@" -P -m fingerprint_app "$@"

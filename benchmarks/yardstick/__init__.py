"""Recognition test sets, built from freely licensed music in Debian's packages.

The music keeps its authors' licences: it is measured on, never committed.
"""

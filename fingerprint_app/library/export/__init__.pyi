from .saving import history_csv as history_csv
from .saving import require_rows_suffix as require_rows_suffix
from .saving import save as save
from .timelines import FORMATS as FORMATS
from .timelines import Format as Format
from .timelines import format_of as format_of
from .timelines import save_timeline as save_timeline

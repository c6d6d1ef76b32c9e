from .keeping import Retention as Retention
from .monitoring import MonitorCallbacks as MonitorCallbacks
from .monitoring import MonitorJob as MonitorJob
from .stations import StationThread as StationThread
from .stations import follow_all as follow_all
from .stations import job_at as job_at
from .stations import jobs_for as jobs_for
from .stations import remember as remember

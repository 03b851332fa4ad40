"""`judge`: whatever has come of a plan's signals, held against the standard."""

from ..core.files import FilePath
from ..estimators.table import DEFAULT_ESTIMATOR
from ..recordings.calibration_file import as_calibration
from ..recordings.recording import Recording
from ..wiring.calibration import Calibration
from .chain.judging import judge_chain
from .chain.loop import Loop
from .chain.playing import Watching
from .foreign import Factory
from .plan_file import as_schedule
from .result import Result
from .schedule import Schedule


def judge(
    plan: Schedule | FilePath,
    source: Recording | FilePath | Loop,
    *,
    estimator: str | Factory = DEFAULT_ESTIMATOR,
    calibration: Calibration | FilePath | None = None,
    watching: Watching | None = None,
    **options: object,
) -> Result:
    """What `gr_pmu judge` does. `plan` is the file beside the signals, or from `make_plan`.

    `source` is a recording of the signals, or a live `Loop`. `estimator` and its `options` are as
    for `comply`.
    """
    chosen = [(estimator, options)]
    curves = as_calibration(calibration)
    return judge_chain(as_schedule(plan)[0], source, chosen, curves, watching or Watching())[0]

"""Checks an experiment file, for the command line, the app and the Python API."""

from datetime import datetime

from somnode.experiment.file import read_experiment
from somnode.experiment.plan import describe
from somnode.experiment.times import start_time
from somnode.model.arguments import checked
from somnode.model.paths import PathLike
from somnode.model.plan import ExperimentPlan


@checked
def check(experiment: PathLike, *, start: datetime | str | None = None) -> ExperimentPlan:
    """Validate an experiment file, and return what each cage's board will do.

    Raises SomnodeError, with the place of the mistake, unless every board would accept its settings
    and its template. What is valid but deserves a second look is listed under `warnings`, and
    any better setting under `suggestions`.

    - `experiment`: the experiment file.
    - `start`: when the run begins, for phases that keep to a clock. By default, now. It is a
      datetime, or text such as "09:30", "ZT2" or "2027-01-15 09:30". A time with no zone is in the
      first cage's.

    For example:

        plan = somnode.check("rem-72h.toml", start="09:30")
        for phase in plan["cages"]["A1"]["phases"]:
            print(phase["name"], phase["start_s"], *phase["explanation"])
    """
    read = read_experiment(experiment)
    return describe(read, start_time(start, read.first_cage.settings))

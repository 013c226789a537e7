"""The built-in processes."""

from glmgof.processes.base import Process
from glmgof.processes.cumulative import Cumulative
from glmgof.processes.transformed import Transformed
from glmgof.processes.untransformed import Untransformed

PROCESSES: tuple[Process, ...] = (
    Untransformed(),
    Transformed("f", side=1),
    Transformed("g", side=-1),
    Transformed("random", side=0, random=True),
    Transformed("pit", side=0),
    Cumulative(),
)

"""Residual processes. `empirical` and `cumulative` hold the method, and `shortcuts` what makes it fast."""

from glmgof.processes.base import Process
from glmgof.processes.cumulative import Cumulative
from glmgof.processes.empirical import F, G, Pit, Random, Untransformed

PROCESSES: tuple[Process, ...] = (Untransformed(), F(), G(), Random(), Pit(), Cumulative())

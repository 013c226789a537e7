"""Predictions on more rows than are held at once. With nothing estimated every test is a sum, and sums merge."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from glmgof.model.snapshot import Model


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PartitionedModel(Model):
    """Its own rows are a sample, which sets the tests' directions, and the least probable rows of all."""

    #: Applies a function to the model of each part, and adds up what it gives.
    add_up: Callable[[Callable[[Model], Any]], Any]
    all_rows: int
    all_observations: int
    #: The sum of the hashes of all the rows.
    digest: int

    @cached_property
    def n_observations(self) -> int:
        return self.all_observations

    def _summed(self, function: Callable[[Model], Any]) -> Any:
        return self.add_up(function)

"""Adds the positive sequence to three-phase reports."""

import numpy as np
from gnuradio import gr

from ..core.environment import core
from .report_sink import PORT_TYPES


class append_positive_sequence(gr.sync_block):
    """Reports of `sets` sets of phases A, B, C in; the same out, then one more channel a set."""

    def __init__(self, sets: int) -> None:
        gr.sync_block.__init__(
            self,
            "pmu_positive_sequence",
            [(kind, 3 * sets) for kind in PORT_TYPES],
            [(kind, 4 * sets) for kind in PORT_TYPES],
        )
        self.set_tag_propagation_policy(gr.TPP_ONE_TO_ONE)
        self._sets = sets

    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        sets = self._sets
        fields = core.symmetrical_components(*(items.reshape(-1, 3) for items in input_items))
        names = ("phasor", "frequency", "rocof", "status")
        for name, items, out in zip(names, input_items, output_items, strict=True):
            out[:, : 3 * sets] = items
            out[:, 3 * sets :] = fields[name].reshape(-1, sets, 3)[..., 0]
        return len(output_items[0])

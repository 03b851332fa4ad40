"""GNU Radio has no type information. These names say what stands at that edge."""

from typing import Any, TypeAlias

Block: TypeAlias = Any  #: a gr.basic_block
Flowgraph: TypeAlias = Any  #: a gr.top_block or a gr.hier_block2
Pmt: TypeAlias = Any  #: a pmt.pmt_base
Tag: TypeAlias = Any  #: a gr.tag_t

Port: TypeAlias = tuple[Block, int]

#: What `work` returns to end its block. `gr.WORK_DONE` is an enum, not an int.
WORK_DONE = -1

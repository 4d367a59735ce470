"""What was read, in words."""

import numpy as np

from phylosub_jax.data.counts import ReadCounts
from phylosub_jax.data.faults import counted


def headline(data: ReadCounts) -> str:
    return f"{counted(len(data.snvs), 'SNV')} in {counted(len(data.samples), 'sample')} ({data.format})"


def describe(data: ReadCounts) -> str:
    width = max(6, *map(len, data.samples))
    lines = [
        f"Format:  {data.format}",
        f"SNVs:    {len(data.snvs):,}",
        f"Samples: {len(data.samples):,}",
        f"Gaps:    {np.count_nonzero(data.total_reads == 0):,}",
        "",
        f"{'sample':<{width}}  median depth  lowest  highest  gaps  highest allele fraction  purity",
    ]
    for number, sample in enumerate(data.samples):
        known = data.total_reads[:, number] > 0
        depths = data.total_reads[known, number] if known.any() else np.zeros(1, dtype=int)
        highest = (data.variant_reads[known, number] / depths).max(initial=0)
        purity = "unknown" if data.purity is None else f"{data.purity[number]:g}"
        lines.append(
            f"{sample:<{width}}  {np.median(depths):>12,.0f}  {depths.min():>6,}  {depths.max():>7,}  "
            f"{np.count_nonzero(~known):>4,}  {highest:>23.3f}  {purity}"
        )
    return "\n".join([*lines, *[""] * bool(data.notes), *data.notes])

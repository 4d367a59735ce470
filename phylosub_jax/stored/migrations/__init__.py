"""One migration for each released format, which brings a result's contents to the next.

They are frozen: each says what its format's files mean, and so must not follow later changes of the model. That is why
they have formulas of their own, and share no code with `model`.
"""

from phylosub_jax.stored.migrations import format_1, format_2
from phylosub_jax.stored.migrations.format_3 import upgrading as format_3

MIGRATIONS = {1: format_1.upgrade, 2: format_2.upgrade, 3: format_3.upgrade}

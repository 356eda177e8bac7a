"""The numbers that several parts share. A number that one part alone uses stands in that part."""

from __future__ import annotations

import numpy as np

# Points that are handled in one go: candidates for a model to screen, rays, anchors.
BATCH = 256
# The same where each point costs a loop, or a call of the user's function.
SMALL_BATCH = 32
# Where the right length of a move is unknown, these shares of the longest are tried.
SCALES = np.geomspace(1, 1e-3, SMALL_BATCH)[:, None]

# The fewest trials that show a pattern, such as a typical value or a rate.
FEW_TRIALS = 10
# The latest trials. What holds now is judged by these alone.
MEMORY = 128
# A costly verdict on a model stands until the trials have grown by this factor.
REVIEW_GROWTH = 1.4
# In nats, odds of 20 to 1: what it takes to overturn the usual assumption.
STRONG_EVIDENCE = 3.0
# Standard deviations that are added to a prediction which no result has confirmed.
PESSIMISM = 0.5

# Values are the same if they differ by less than this share of their spread.
SAME_VALUE = 0.003
# Floats are the same to the user if they differ by less than this share of their range.
SAME_PLACE = 1e-5
# Points are near if no column differs by more than this.
NEAR = 0.1
# Rounding makes a smaller share of a variance meaningless.
NEGLIGIBLE = 1e-13
# So many standard deviations out, a normal distribution's tail is lost in rounding.
CERTAIN = 8.0

"""The energies of the binary line process (Fig. 5a of Geman and Geman)."""

# Of the four line sites that meet at a corner of the pixels, by how many are on and where.
NO_LINE = 0.0
ENDING = 2.7
CONTINUATION = 0.9
TURN = 1.8
BRANCH = 1.8
CROSSING = 2.7

"""Sizes past which a model is refused rather than left to exhaust time or memory."""

MODEL_BYTES = 512 * 2**20  # of all the files of one model, after decompression
TOKEN_BYTES = 16 * 2**20  # of one XML tag or comment
NESTING = 1_000_000  # XML elements inside one another
COMPONENT_DEPTH = 100
INCLUDE_DEPTH = 32
INCLUDED_FILES = 10_000
COMMON_CAUSE_EVENTS = 200_000  # made by all the groups of one model
EVENT_TREE_PATHS = 250_000  # over all initiators and phases
EVENT_TREE_DEPTH = 2_000  # forks and collections along one path
EVENT_TREE_STEPS = 10_000_000  # forks and instructions met on all paths, and gates lowered again for them
LISTED_PROBLEMS = 10_000  # a reader gives up on a file after so many

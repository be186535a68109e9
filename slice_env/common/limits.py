"""Sizes past which input is refused before anything is allocated. docs/reference/scenarios.md lists them."""

SLICES = 1_000
RESOURCES = 100
HORIZON = 100_000_000
DURATION = 1_000_000_000  # slots; with HORIZON it keeps every deadline inside an int32
ARRIVALS_PER_SLOT = 1_000_000
ONGOING = 1_000_000  # requests of one slice that fit the empty network
QUEUE_LENGTH = 10_000_000
WINDOW = 10_000
LISTED_VALUES = 10_000  # of a profile or a choice
MAGNITUDE = 1e15  # of capacities, demands, prices and weights, so that sums and squares stay finite
ENVS = 100_000
SEEDS = 100_000
STATE_BYTES = 8 * 2**30
SCENARIO_BYTES = 4 * 2**20
LOG_BYTES = 2**30
LOG_ROWS = 10_000_000

FIT_TOLERANCE = 1e-9  # how far past a resource's capacity rounding may go, as a share of it

"""The numbers that make up the policy of the formula search, each with its reason."""

# Rows. A formula has few numbers, and this many rows fix them to a small share of the noise.
MOST_ROWS = 10_000
# A law shows on few rows, where the search is fastest. Noisy data get a second search on more.
FIRST_ROWS, SECOND_ROWS = 200, 1500
# One row in so many is kept from the searches, if the table has enough rows to spare them.
HELD_OUT, ROWS_TO_SPARE = 5, 25

# Work, in the units of `Fit.work`, where 1e8 is under a second: for each round on few rows, and
# in all. The search on more rows gets what is left, but at least one round's work.
ROUND_WORK, TOTAL_WORK = 0.5e8, 4e8
# The first search raises its limit on the size in these rounds. Otherwise it would spend its time
# on patches for a wrong formula.
FIRST_SIZES = (15, 24)
# Shares of the target's variance that the best formula leaves. Below SMOOTH, links on the target
# and constants such as pi are tried, and above it formulas must pass a stress test. Below PRECISE,
# the data probably follow a law, which needs no margin around the inputs' ranges. Below
# NOISELESS, further rounds on few rows help more than further rows do.
SMOOTH, PRECISE, NOISELESS = 0.03, 1e-3, 1e-5
# Below EXACTING, each way to write a formula is rounded, to see which has the simpler numbers.
EXACTING = 1e-8
# A mean squared error below this, for a target of size 1, is only the rounding of float64, which a
# long formula can magnify.
EXACT_ERROR = 1e-24
# How often those rounds run, each time after a new start.
ATTEMPTS = 2
# If nothing improves a formula of up to this size, or a single product, no further rounds run.
SHORT = 12

# Complexity is counted in nodes. A fitted number adds this many.
NUMBER_COST = 2.0
# Of two formulas that fit equally well, the plainer should win. So a function adds nodes if laws
# seldom have it, or if it can be tuned to fit noise, as a wave can.
FUNCTION_COSTS = {"exp": 0.0, "log": 1.0, "tanh": 3.0, "abs": 2.0, "sign": 1.0}
FUNCTION_COSTS |= dict.fromkeys(("sin", "cos"), 3.0) | dict.fromkeys(("asin", "acos", "atan"), 4.0)
# So do a function or a root inside a function, and a power that may be a fraction.
NESTING_COST, FRACTION_COST = 2.0, 1.0
# These fixed powers are common. Any other was picked from many, and costs as a fitted one does.
POWER_COSTS = {1.0: 0.0, 2.0: 0.0, 0.5: 1.0, 3.0: 2.0, 4.0: 2.0}
# A term of the same shape as an earlier one is spared this share of its nodes.
REPEAT_DISCOUNT = 0.5
# One unit of complexity must lower the squared error by this many times one row's share of it. So
# a linear term, with three nodes and one number, costs what BIC charges at about 1,000 rows.
PRICE = 1.4
# There are few plain formulas, so a small table can still tell them from chance. As in BIC, the
# price of the first PLAIN units falls with the logarithm of the table's cells, below this many.
PLAIN, FULL_PRICE_CELLS = 17, 600
# The default formula is the shortest within this many standard errors of the best. It is less than
# the usual 1, because the errors already hold the price of complexity. A constant gets more, since
# a formula for pure noise would mislead most.
STANDARD_ERRORS, ERRORS_OF_CONSTANT = 0.5, 2.0
# A user's own form is the default unless the formula found is better by this many.
ERRORS_OF_GIVEN = 2.0
# Beside the best formula of each size, the best FINALISTS of all are finished, and so many others.
FINALISTS, RUNNERS_UP = 4, 8

# The search gets this share of `max_time`. The rest is for validating and rounding.
SEARCH_TIME = 0.8

# If the best formula has at most FEW_INPUTS inputs, so many CURVES in each are fitted. So are sums
# of up to so many SUMMANDS, of which a BEAM of the best is grown.
FEW_INPUTS, CURVES, SUMMANDS, BEAM = 2, 150, 4, 5

# Formulas whose sizes fall in one band of this width compete to be grown.
BAND = 5
# Growing a formula scores atoms at this many places in it, fits this many of the best small steps
# and this many changes of a function, and then loosens and prunes this many of the results.
PLACES, STEPS, LEAPS, FOLLOWED = 8, 12, 4, 2
# Each further variant of one step ranks as if it promised this share of the gain.
VARIANT = 0.85
# A grown formula may exceed the size limit by this many nodes, since pruning follows.
OVERSIZE = 10
# After a step that cuts the error to this share, every input gets a power in every term.
LARGE_GAIN = 0.7
# Pruning then drops what gains less, for each node, than this share of the step's own gain.
FALSE_LEAD = 0.3
# A search ends after this many sweeps without progress.
PATIENCE = 3

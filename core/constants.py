"""Every number that shapes the smoother's results and is not a setting.

Each is followed by its meaning, its unit in brackets, and its source: physics, mathematics, a publication, a
script in benchmarks/, or a guess. "A tuned guess" was also moved by hand until the simulated sets of
benchmarks/bench_accuracy.py scored well, so those sets say little for it. tests/test_constants.py holds the form.
"""

# Antennas and masts that have not been measured

ASSUMED_ELEVATION_M = 5.0
"""The ground at a tower, above the reflecting surface, where it is not given [m]. A guess."""
ASSUMED_HEIGHT_M = 8.0
"""An antenna above the ground, where it is not given [m]. A guess."""
ASSUMED_ELEMENTS = 6
"""Of a Yagi whose type is not given [count]. A guess."""
HEIGHT_SDS = (0.05, 0.5, 0.25)
"""The doubt in an antenna's height: always, with no elevation, and with no mast height [log]. A guess."""
FILL_DB = -23.0
"""How far below the beam scattering fills a pattern's nulls [dB]. A tuned guess."""
BLIND_LOSS_DB = 4.0
"""A Yagi that points nobody knows where is most often heard this far down its beam's shoulders [dB]. A guess."""
GAIN_SD_DB, BLIND_GAIN_SD_DB = 2.0, 4.0
"""The doubt in one antenna's gain, with and without a direction [dB]. A guess."""
BEARING_SD_DEG = 4.0
"""The doubt in one antenna's bearing [degrees]. A guess."""
TOWER_SDS, CALIBRATED_TOWER_SDS = (2.0, 2.0), (0.5, 0.5)
"""The doubts in gain and bearing that a mast's antennas share [dB, degrees]. A guess."""
SHAPE_SDS = (0.15, 0.9, 0.04)
"""The doubts in beam width and null depth [log], and in the receivers' scale [ratio]. A tuned guess.

A freer scale lets the fit explain any flight as a constant signal."""
CALIBRATED_SHAPE_GAIN = 0.7
"""How much of those doubts a calibration removes [share]. A guess."""
COARSE_SLOPE_SHARE = 0.02
"""What is left of the scale's doubt while the search is coarse [share]. A guess."""
DECIBEL_POWER_DOUBT = 0.5
"""Added to the doubt in tag power for receivers in dB, since the paper calibrated a Lotek [share]. A guess."""
DEAD_ANTENNA, DEAD_TOWER = 0.05, 0.25
"""The chance that one which never heard the bird was not working [probability]. A guess."""
SHARED_MARGIN_S = 600.0
"""A tower's or antenna's own errors apply this long before and after its detections [s]. A guess."""
STRAY_S = 1800.0
"""A lone hit farther than this from its antenna's others does not share their errors [s]. A guess."""

# The path from tag to antenna

EFFECTIVE_EARTH_RADIUS_M = 4 / 3 * 6_371_000
"""The earth's radius, enlarged for refraction in a standard atmosphere [m]. Physics."""
BULGE = 0.75
"""How fast the earth's curve shrinks the two-ray phase towards the radio horizon [ratio]. A guess."""
REFLECTION_LOSS = 0.02
"""What is left at the bottom of a two-ray null, against 1 at a peak [ratio]. A guess."""
NEAREST_M = 10.0
"""Added in quadrature to every range, which keeps the signal finite at the mast [m]. A guess."""
PIVOT_DB = 5.0
"""The level about which an error in the receivers' scale turns [dB over noise]. A guess."""

# Readings

USUAL_NOISE_DB = 3.0
"""The scatter of one reading, before the flight shows its own [dB]. A guess."""
NOISE_RANGE_DB = (1.0, 4.5)
"""Bounds on the estimated scatter [dB]. A tuned guess.

Unbounded, a poor fit would raise it, and so lose the pull to become a good one."""
SCATTER_PER_MEDIAN = 1.63
"""From the median absolute residual to a standard deviation [ratio]. A guess: 1.48 for normal errors, plus a
tenth for what the fit absorbs."""
SCATTER_PRIOR_CELLS = 15
"""What the usual scatter counts for against the flight's own [cells]. A guess."""
FREEDOM, LONE_FREEDOM = 8, 3
"""Of the Student-t error of a reading, and of a lone hit, which may well be false [degrees of freedom]. A guess."""
LONE_S = 100.0
"""A hit is lone if its antenna has no other this near, and its tower under two at half of it [s]. A guess."""
LONE_WEIGHT = 0.5
"""What a lone hit counts for [share]. A guess."""
SLOW_SHARE = 0.4
"""Of a reading's variance, the part that is slow fading and does not average away [share]. A tuned guess."""
FADING_S, FADING_OVERLAP = 150.0, 1.2
"""Cells of one antenna this near share their slow fading [s], and each counts this much [ratio]. A tuned guess."""
RIPPLE_VARIANCE, RIPPLE_ONSET = 9.0, 4.0
"""Added where the two-ray ripple is too fine to resolve [dB²], and how soon [per rad²]. A tuned guess."""
SIDE_LOBE_SD_DB, SIDE_LOBE_PER_NOISE = 4.0, 1.6
"""The doubt off the main lobe: the lesser of this [dB] and this multiple of the noise [ratio]. A tuned guess."""
SIDE_LOBE_POWER = 0.05
"""The beam's power, against its axis, at which half of that doubt applies [ratio]. A guess."""
OVERHEAD_VARIANCE = 200.0
"""Added for a bird right overhead, and falling as the fourth power of the elevation's sine [dB²]. A guess."""
BLIND_VARIANCE = 36.0
"""Added for a Yagi of unknown bearing [dB²]. A guess."""
OUTLIER_SDS = 3.5
"""A reading farther out than this is marked as not used [standard deviations]. A guess."""
POOR_SHARE = 0.2
"""With more of its detections unused than this, a track does not fit [share]. A guess."""
POOR_DB, POOR_COUNT = 6.0, 10
"""A tower is poorly explained at this median residual [dB] over at least so many readings [count]. A guess."""

# Thresholds and silences

WEAKEST_SHARE = 0.04
"""A tower's threshold is near this quantile of its readings [share]. A guess."""
FEW_READINGS_DB, FEW_READINGS_POWER = 4.0, 0.7
"""It is lowered by this [dB], over the count of readings to this power [ratio]. A guess."""
THRESHOLD_RANGE_DB, UNHEARD_THRESHOLD_DB = (-3.0, 8.0), 1.0
"""Against the flight's own threshold: bounds on a tower's, and that of one which heard nothing [dB]. A guess."""
USUAL_BURST_S = 5.3
"""Between a tag's bursts, where the flight does not show it, and a Lotek's dwell on an antenna [s]. A guess."""
BURST_SHARE, BURST_RANGE_S, FEWEST_LAPSES = 0.15, (1.0, 40.0), 5
"""The burst interval is this quantile [share] of the lapses, within bounds [s], given so many [count]. A guess."""
SAME_BURST_S, TIED_SHARE = 0.5, 0.1
"""Readings this near are one burst [s]. A Lotek with more ties than this is not scanning [share]. A guess."""
SILENCE_RANGE_M = 70_000.0
"""Antennas farther than this from where the bird was heard have no silences [m]. A guess."""
SILENCE_PER_MINUTE = 0.55
"""What a minute of one scanned antenna's silence counts for [independent trials]. A tuned guess."""
CALIBRATED_PER_MINUTE = 0.6
"""The same for a calibrated antenna, heard or not [independent trials]. A tuned guess."""
SHORTEST_CELL_S, LONGEST_CELL_S = 40.0, 120.0
"""A cell counts for no less and no more time than these [s]. A guess."""
TRIAL_S, MOST_TRIALS, TRIALS_POWER = 30.0, 6.0, 0.7
"""A silence counts by its bursts in this time [s], up to so many [count], to this power [ratio]. A tuned guess."""
MOST_BURSTS = 12.0
"""Total silence lowers the threshold by the logarithm of the bursts missed, up to so many [count]. A guess."""
USUALLY_LOGGED = 0.7
"""An antenna that logs fewer of the bursts than this is partly silent [share]. A guess."""
MISS_ALL, MISS_SOME = 0.15, 0.3
"""The chance that a strong signal gives total, and partial, silence [probability]. A tuned guess."""
LEAST_MISS, LEAST_HEARS = 0.02, 0.03
"""Margins that keep a calibrated antenna's chance of a miss off 0 and 1 [probability]. A guess."""
SILENCE_PER_NOISE, LEAST_SILENCE_NOISE_DB = 0.6, 2.0
"""Hearing fades out over this logistic scale per dB of noise [ratio], taken as at least this [dB]. Mathematics
for the first, which matches a logistic curve to a normal one, and a guess for the second."""
INAUDIBLE_SCALES, INAUDIBLE_MARGIN_DB = 4.0, 2.0
"""Silence is free this far under the threshold [logistic scales], and skipped this much lower [dB]. A guess."""

# Movement

TYPICAL_ALTITUDE_M = 200.0
"""Where a step in log z is as large as the paper's step in √z [m]. A guess."""
ALTITUDE_RANGE_M, ALTITUDE_WALL = (0.5, 4000.0), 10.0
"""The ground and the sky [m], and the stiffness of the walls there [per log²]. A guess."""
Z0_LOG_SD = 1.0
"""The doubt in z0 [log]. A guess."""
START_SD_M = 25_000.0
"""The doubt in the first position, about the first tower to hear the bird [m]. A guess."""
CRUISING_PER_S = 0.016
"""The pull towards the typical speed [per log² per s]. A tuned guess.

Over ten minutes it holds the speed to within a third. Without it birds hover."""
HOVERING_SHARE = 0.3
"""Added in quadrature to the speed before its logarithm is taken [share of the typical speed]. A guess."""
FASTEST_CRUISE = 0.8
"""The typical speed is no more than this [share of v_max]. A guess."""
SPEED_WALL_AT, SPEED_WALL = 0.95, 10.0
"""Where the wall at v_max begins [share of v_max], and its stiffness [per s]. A guess."""
RESTING_MOTION = (1 / 20, 1 / 20, 1 / 600, 0.1, 0.1, 0.03)
"""β [1/s] and σ [m/s¹·⁵; log per √s] of a sitting bird: some 120 m of wandering in an hour. A guess.

The height's changes stand for posture and cover too."""
RESTING_ALTITUDE_M, RESTING_LOG_SD = 2.0, 0.7
"""A sitting bird's height above the reflecting surface [m], and its doubt [log]. A guess."""
IDLE_MOTION = (1 / 300, 1 / 300, 1 / 1800, 0.5, 0.5, 0.4)
"""β [1/s] and σ [m/s¹·⁵; √(m/s)] of an unheard bird that got nowhere. A guess.

It may have landed or circled. Made to keep flying, it would draw loops."""
TAKE_OFF_COST, TAKE_OFF_VARIANCE = 3.0, 1.0
"""The prior's charge for taking off or landing [nats], and the freedom that it gives the height [log²]. A guess."""
CLIMB_FACTOR, CLIMB_S = 5.0, 300.0
"""How much faster the altitude may change near a take-off or landing [ratio], and for how long [s]. A guess."""
CLIMBED_S = 600.0
"""For a bird that sits first, z0 is its altitude this long after take-off [s]. A guess."""
FASTEST_BIRD_M_S = 45.0
"""A v_max above this suggests a test tag on an aircraft [m/s]. A guess."""
AIRCRAFT_COURSE_S, AIRCRAFT_CRUISE = 400.0, 0.55
"""An aircraft holds its course this long [s], at this speed [share of v_max]. A guess, made on the aircraft of
benchmarks/bench_calibration.py."""
AIRCRAFT_FAVOUR = 3.5
"""Offsets a stiff track's advantage where signals are too noisy to show the turns [nats per dB of noise]. A
guess, made on the aircraft of benchmarks/bench_calibration.py."""

# Rests worth trying

CERTAIN_STAY_S, LIKELY_STAY_S = 4 * 3600.0, 3600.0
"""One antenna hearing the bird for this long makes a stay certain, and worth trying [s]. A guess."""
STAY_MARGIN, STAY_GAP, STAY_HEARD = 0.2, 0.25, 0.5
"""Of that time: what arriving and leaving take, the longest silence, and the least heard [share]. A guess."""
STAY_SLOT_S, OPENING_S = 600.0, 300.0
"""Hearing is counted in slots this long, and a rest that starts this soon opens the flight [s]. A guess."""
IDLE_GAP_S, IDLE_SPEED_M_S, IDLE_REACH_M = 1200.0, 10.0, 15_000.0
"""A silence this long [s] is idle if this speed [m/s] would overshoot the next tower by this [m]. A guess."""
SHORTEST_REST_MIN, STEADY_HEARD, STEADY_FLOOR = 10, 0.2, 0.02
"""A steady stretch's least length [minutes] and share heard, and the quantile that is its zero [share]. A guess."""
STEADY_JITTER, STEADY_MEMORY_MIN = 4.0, 30
"""The first guess at a steady signal's jitter [dB²], and how long its mean remembers [minutes]. A guess."""
STEADY_CAPS, STEADY_SLACK, STEADY_DEBT = (150.0, 60.0), (3.0, 2.0), 400.0
"""Caps on a minute's drift and step, the drift allowed per jitter and besides, and when to stop [dB²]. A guess."""

# The search

KNOT_S, SILENT_KNOT_S, RESTING_KNOT_S = 30.0, 120.0, 600.0
"""Between knots: while the bird is heard, in silences, and in certain stays [s]. A guess."""
HEARD_WITHIN_S = 90.0
"""A knot this near to a detection is not in a silence [s]. A guess."""
MOST_KNOTS = 2500
"""Longer flights get wider knots, which bounds the cost [count]. A guess."""
GUESSES = ((150, 0), (600, 0), (40, 0), (80, 35), (80, -35), (300, 35), (300, -35))
"""The rough tracks' altitudes [m], and their places to one side of the beam [degrees]. A tuned guess."""
GUESSES_PER_REST = 3
"""How many of those each pattern of rests gets [count]. A guess."""
GOLDEN_ANGLE_DEG = 137.5
"""Spreads the guesses evenly round an antenna with no direction [degrees]. Mathematics."""
ROUGH_RANGE_SHARE, ROUGH_RANGE_M = 0.7, 40_000.0
"""A rough track lies at this part [share] of the range that a signal implies, up to this [m]. A guess."""
ROUGH_BIN_S, ROUGH_LOUDEST_DB = 240.0, 25.0
"""It is averaged over this time [s], weighted by amplitude up to this level [dB over noise]. A guess."""
STAGES = (
    (14, 0.6, 4.0, False, 8, 9, ()),
    (7, 0.25, 2.5, False, 8, 6, ()),
    (5, 0.09, 1.5, True, 8, 5, (2, 3.5, 6, 0.3)),
    (5, 0.07, 0.0, True, 8, 4, (0.6, 1.5, 2.3)),
    (5, 0.07, 0.0, True, 12, 4, ()),
)
"""The fields of each ``search.Stage`` [degrees, ratio, dB, flag, steps, solutions, ratios]. A tuned guess."""
TOLERANCE, TOLERANCE_KNOTS = 0.05, 150
"""A descent ends when a step gains less than this [nats] for so many knots [count]. A tuned guess."""
DISTINCT = (500.0, 500.0, 0.15)
"""Solutions that never differ by more than this in x, y and log z are one [m, m, log]. A guess."""
OCCAM = 0.3
"""The weight on Laplace's penalty for a narrow peak [share]. A tuned guess.

In full, it takes the slopes beside the two-ray nulls at face value, and so rejects high flights that fit better."""

# The stated uncertainty

TEMPER = 2.5
"""Differences in log evidence are divided by this, so that the model's word dismisses no rival [ratio]. A tuned
guess."""
LEAST_WEIGHT, RIVAL_ODDS = 0.02, 0.25
"""Against the best solution, the least weight that is kept, and that is drawn as a rival [ratio]. A guess."""
RIVAL_APART_M, RIVAL_SHARE = 1000.0, 0.1
"""A rival is this far off [m], and outside the ellipse, for this much of the flight [share]. A guess."""
WIDENING_BY_NOISE = ((1.0, 3.0, 4.0, 5.5), (0.72, 0.86, 1.12, 1.65))
"""The flight's scatter [dB], and the factor on its ellipses there, which shrinks them below 3.5 dB [ratio]. A
tuned guess."""
ALTITUDE_WIDENING_BY_NOISE = ((1.0, 2.5), (0.8, 0.95))
"""The same for the altitude band [dB, ratio]. A tuned guess."""
RANGE_ERROR_FLYING, RANGE_ERROR_RESTING, RESTING_ERROR_M = 0.02, 0.25, 50.0
"""A slow error is added: in flight and at rest [share of the range], and at rest besides [m]. A tuned guess."""
DRIFT_S = 1200.0
"""How slowly that error changes [s]. A guess."""
LEVEL_SHARE, RESTING_LEVEL_SD = 0.7, 0.3
"""How much of the masts' doubt in height the altitude takes on [share], and more at rest [log]. A tuned guess."""
RIPPLE_DROWNED_DB, RIPPLE_LOST_BLUR = (5.5, 7.0), 0.3
"""The scatter [dB] over which, and the blur [ratio] at which, the ripple stops showing the altitude. A guess,
made on the aircraft of benchmarks/bench_calibration.py."""
CEILING_M = 6000.0
"""No altitude or band is reported above this [m]. A guess."""

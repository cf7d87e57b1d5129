"""Every number that shapes the smoother's results and is not a setting.

Each is followed by its meaning, its unit in brackets, and its source: physics, mathematics, a publication, a
script in benchmarks/, or a guess. "A tuned guess" was also moved by hand until the sets of
benchmarks/bench_score.py and bench_stays.py scored well, so they flatter it: all but the turnstones, the lone drone,
and the high and slow seasons.
tests/test_constants.py holds the form.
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
FILL_DB, SHOULDERS = (-17.0, -23.0), (9.0, 0.0)
"""For Yagis of up to six elements, and of nine: how far below the beam scattering fills the pattern behind [dB], and
how much more it does ahead [ratio]. The first of each from benchmarks/bench_radio.py, the second a tuned guess."""
UHF_MHZ, UHF_PHASE_BLUR = 300.0, 0.3
"""Above this [MHz] the ground is too rough for a clear two-ray ripple [ratio]. From benchmarks/bench_radio.py."""
BLIND_LOSS_DB = 4.0
"""A Yagi that points nobody knows where is most often heard this far down its beam's shoulders [dB]. A guess."""
GAIN_SD_DB, BLIND_GAIN_SD_DB = 2.0, 4.0
"""The doubt in one antenna's gain, with and without a direction [dB]. A guess."""
BEARING_SD_DEG = 4.0
"""The doubt in one antenna's bearing [degrees]. A guess."""
TOWER_SDS, CALIBRATED_TOWER_SDS = (2.0, 2.0), (1.5, 2.0)
"""The doubts in gain and bearing that a mast's antennas share [dB, degrees]. A guess."""
SHAPE_SDS = (0.15, 0.9, 0.07)
"""The doubts in beam width and null depth [log], and in the receivers' scale [ratio]. A tuned guess.

A freer scale lets the fit explain any flight as a constant signal."""
OWN_FREEDOM = 3.0
"""Of the Student-t doubts in a flight's power, speed, beam width and null depth [degrees of freedom]. A guess."""
CURVE_DOUBT_FROM_DB, CURVE_DOUBT = 22.0, 0.5
"""Above this [dB over noise], this much of a Lotek's reading is in doubt [share]. From the plovers in
benchmarks/bench_radio.py, whose loudest counts lie far above the paper's curve."""
FLAT_RANGE_DB, FLAT_LOOKS = 15.0, (12, 0.15)
"""A Lotek's curve is tested if all the readings lie within this [dB], and a mast hears to its side so many times, and
in so many of its minutes [count, share]. A guess."""
SIDE_CONTRAST_DB, FLAT_SCALES = 14.0, (0.15, 0.45)
"""One in ten of those should be this much weaker than ahead [dB]. The curve is taken as no flatter than the first of
these, and as usual above the second [ratio]. A guess, made with the monarch sets of benchmarks/bench_score.py in view.
"""
TOO_LOW_DB, USUALLY_UNDER_DB = 12.0, 4.0
"""A radio whose weakest readings are this far under its kind's reference is on another scale [dB], on which they are
taken to be this far under [dB]. A guess: no tower in the public sets is over 9 dB under."""
FLAT_POWER_SD_DB = 20.0
"""The doubt in tag power under a flat curve [dB]. A guess."""
COARSE_SLOPE_SHARE = 0.02
"""What is left of the scale's doubt while the search is coarse [share]. A guess."""
DECIBEL_POWER_DOUBT = 0.5
"""Added to the doubt in tag power for receivers in dB, since the paper calibrated a Lotek [share]. A guess."""
LEARNED_SDS = (1.5, 3.0)
"""What is added to the doubts in a gain and a bearing that were learned from the birds [dB, degrees]. A guess."""
DOUBTFUL_CLOCK_S = 180.0
"""With more doubt than this in a learned clock, a track is rough at best [s]. A guess."""
DEAD_ANTENNA, DEAD_TOWER = 0.05, 0.25
"""The chance that one which never heard the bird was not working [probability]. A guess."""
OUTAGE_S, LEAST_DEAD = 3 * 86400.0, 0.005
"""A tower that logged anything is known to work for about this long [s], bar this chance [probability]. A guess."""
SHARED_MARGIN_S = 600.0
"""A tower's or antenna's own errors apply this long before and after its detections [s]. A guess."""
STRAY_S = 1800.0
"""A lone hit farther than this from its antenna's others does not share their errors [s]. A guess."""

# The path from tag to antenna

CTT_TAG_DB = 13.0
"""How much louder a 434 MHz tag is than the paper's [dB]. From the main lobes in the Tomales calibration flights of
benchmarks/bench_score.py. The aircraft's tag was louder still."""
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
FADE_KNOTS, FADE_SD_DB, MAST_SHARE = 16, 2.4, 0.5
"""Where slow fading is fitted, it has a node at every so many knots [count], of this usual size [dB], and a mast's
antennas share this much of it [share]. A tuned guess; benchmarks/bench_radio.py has the measured correlations."""
CELL_SHARE, REST_OVERLAP = 0.15, 0.15
"""What is then left of it in one cell [share of a reading's variance], and what each cell nearby counts [ratio]. A
tuned guess."""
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
LOOSE_END_S = 120.0
"""A flight is fitted afresh if rejected hits stretch it by more than this [s]. A guess."""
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
LOUD_MINUTES, BEST_LOGGED = (10.0, 5), (0.75, 0.5)
"""Minutes this far over the threshold, if there are so many [dB, count], show how often the receivers listen: if that
quantile of them holds under this much of the bursts [share, share]. A guess, which few real flights fall under."""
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
CRUISING_PER_S = 0.025
"""The pull towards the flight's own speed [per log² per s]. A tuned guess.

Over ten minutes it holds the speed to within a quarter. Without it birds hover."""
HOVERING_SHARE = 0.3
"""Added in quadrature to the speed before its logarithm is taken [share of the typical speed]. A guess."""
FASTEST_CRUISE = 0.8
"""The typical speed is no more than this [share of v_max]. A guess."""
SPEED_WALL_AT, SPEED_WALL = 0.95, 10.0
"""Where the wall at v_max begins [share of v_max], and its stiffness [per s]. A guess."""
RESTING_ALTITUDE_M, RESTING_LOG_SD = 2.0, 0.7
"""A sitting bird's height above the reflecting surface [m], and its doubt [log]. A guess."""
IDLE_MOTION = (1 / 300, 1 / 300, 1 / 1800, 0.5, 0.5, 0.4)
"""β [1/s] and σ [m/s¹·⁵; √(m/s)] of an unheard bird that got nowhere. A guess.

It may have landed or circled. Made to keep flying, it would draw loops."""
TAKE_OFF_VARIANCE = 1.0
"""The freedom that taking off or landing gives the height [log²]. A guess."""
CLIMB_FACTOR, CLIMB_S = 5.0, 300.0
"""How much faster the altitude may change near a take-off or landing [ratio], and for how long [s]. A guess."""
CLIMBED_S = 600.0
"""For a bird that sits first, z0 is its altitude this long after take-off [s]. A guess."""
RUNGS, RESTLESS_FACTOR, RESTLESS_CLIMB = 3, 6.0, 1.7
"""So many other ways of moving are tried [count], each with this much more β [ratio] and σzz [ratio]. A guess."""
MOST_RESTLESS, SLOW_SPEED = 0.04, 0.35
"""β stays below this [1/s]. The more restless ways are also tried at this part of the speed [share]. A guess."""
RUNG_NATS, HOPELESS_NATS, WAY_TRUST = 0.5, 6.0, 0.5
"""Each rung costs this [nats], and one that loses this is the last [nats]. Their evidence counts for this much, as each
is followed from one route only [share]. A tuned guess."""
IDLE_GAP_S, IDLE_SPEED_M_S, IDLE_REACH_M = 1200.0, 10.0, 15_000.0
"""A silence this long [s] is idle if this speed [m/s] would overshoot the next tower by this [m]. A guess."""

# On the ground or in the air

STEP_S = 60.0
"""The ground model's time step. Its chances below are for one step [s]. A guess."""
GROUND_MESH = (22.0, 8000.0, 24, 30)
"""Where a bird can sit and be heard: from and to these ranges [m], in so many rings and sectors [count]. A guess."""
AIR_EDGES_KM, AIR_SECTORS = (0, 0.7, 1.4, 2.2, 3.2, 4.4, 6, 8.2, 11, 15, 21, 29, 40), 18
"""The rings [km] and sectors [count] on which a flying bird is followed. A guess."""
AIR_HEIGHTS_M, HEADINGS = (20.0, 70.0, 250.0, 900.0), 8
"""Its possible heights [m] and headings [count]. A guess."""
CLIMB_CHANCE, TURN_CHANCES = 0.12, (0.04, 0.08, 0.16, 0.32)
"""Of moving to the next height, and to the next heading, of which β picks one [probability]. A guess."""
SPEED_SPREAD = 0.4
"""A flying bird's speed is within this of the typical one [share]. A guess."""
SITTING_HEIGHT_M, SITTING_BAND_M = 1.25, (0.1, 10.0)
"""A sitting bird's tag above the reflecting surface, and its 90% band [m]. A tuned guess."""
COVER_DB = (-34.2, -25.6, -17.1, -12.8, -4.3, 0.0)
"""What cover and posture can take from its signal [dB]. A guess. Each is worth a whole number of rings, or rounding
would decide between a bird that is near and hidden, and one that is far and in the open."""
COVER_SHARES = (0.2, 0.1, 0.1, 0.1, 0.13, 0.33)
"""The chance of each, when it changes freely [probability]. A guess."""
CLUTTER_DB, CLUTTER_SHARE = (0.0, -16.0), 0.02
"""Two more levels [dB], at which reflections make nonsense of the beams, and the chance of each [probability]. A
guess."""
CLUTTER_SD_DB = 11.0
"""The scatter then [dB]. A guess, from the warblers of benchmarks/bench_stays.py."""
COVER_CHANGES = (0.05, 0.03)
"""Its chances of moving to the next level, and to any level [probability]. A tuned guess."""
WALK_M = 7.0
"""How far it walks in a step, each way [m, standard deviation]. A guess."""
HOP_CHANCE, TAKE_OFF_CHANCE = 1 / 180, 1 / 360
"""It hops to another place nearby every 3 hours, and sets off every 6 [probability]. A tuned guess."""
HOP_GOES_ON, HOP_SETS_OFF = 0.3, 0.05
"""A hop lasts another step, or turns into a journey [probability]. A guess."""
LANDING_CHANCES, HOP_REACH_M = (0.05, 0.02, 0.0, 0.0), 3200.0
"""Of landing from each height [probability]. Within this range the bird lands by the tower [m]. A guess."""
RETURN_CHANCE = 0.01
"""That a bird beyond the mesh, or sitting unheard, comes back into it [probability]. A guess."""
HOP_DB, HOP_SD_DB, HOP_RANGE_M = 14.0, 14.0, 600.0
"""A hop's signal [dB over noise], its scatter [dB] and its typical range [m]. A guess, from the plovers' hops."""
FAR_DB, FAR_SD_DB, FAR_FROM_M = 2.0, 8.0, 25_000.0
"""What towers this far off [m] hear of a bird beyond the mesh [dB over noise], and its scatter [dB]. A guess."""
UNHEARD_DB = -70.0
"""Stands for no signal at all [dB over noise]. A guess."""
SEAT_RANGE_M, SEAT_LOG_SD = 800.0, 1.1
"""A bird that sits by a tower is typically this far from it [m], give or take this [log]. A guess."""
SHORE_M, OFFSHORE_M = 50.0, 1500.0
"""A bird is half as likely this far out from the shore, and a tower this far out says that the map is no guide [m]. A
tuned guess."""
RELEASE_SD_M, RELEASE_SHARE = 500.0, 0.5
"""A bird near its release site is within about this of it [m], with this chance [probability]. A guess."""
SITS_FIRST, RESIDENT_SITS_FIRST = 0.5, 0.95
"""That a bird is local when first heard: as a rule, and if it was also there before or after [probability]. A guess."""
STRANGER_SITS_FIRST, MIGRANT_SITS_FIRST = 0.1, 0.02
"""The same if it was last known elsewhere, and so would have had to arrive unheard; and if the season has it flying
directly from or to somewhere else [probability]. A guess."""
HOPS_FIRST = 0.25
"""That a local bird is first heard in mid-hop [probability]. A guess."""
LEAST_AUDIBLE = 0.01
"""Bounds how far a behaviour that is seldom heard is favoured for having been [probability]. A guess."""
RESIDENT_WITHIN_M = 8000.0
"""A bird is a resident if it was released, or was last or is next heard, this near [m]. A guess."""
SITTING_SD_DB, FLYING_SD_DB = 3.5, 2.5
"""The scatter of an antenna's mean reading in one step, with what is not known of its gain [dB]. A tuned guess."""
SITTING_FILL_DB, FLYING_FILL_DB = -15.0, -19.0
"""How full the pattern's nulls are for a bird in cover, and for one in the open or the air [dB]. A guess."""
MESH_BLURS = (10.0, 0.6)
"""The beam [degrees] and the two-ray phase [ratio] are blurred by these, as the mesh is coarse. A guess."""
CELL_DB, MOST_CELL_DB = 25.0, 12.0
"""The signal varies across a cell by this times its size over its range, up to this [dB]. A guess."""
STEP_FREEDOM = 7
"""Of a step's Student-t errors, which count for half since fading lasts [degrees of freedom]. A guess."""
LEAST_STEP_MISS = 0.2
"""The least chance that an antenna logs nothing of a strong signal in a step [probability]. A guess."""
POWER_TRIALS_DB, POWER_STEPS, POWER_NATS = (0, -10, 10, -20, 20, -30, 30, -40), 12, 3.0
"""The tag powers that are tried [dB], on at most so many steps [count], in each of which one must gain
this [nats]. A guess."""
OUTDONE_STEPS = 3
"""A bird is not sitting by a site while another is louder for this long [count]. A guess."""
DOUBT_POWER = 4
"""A step's silence counts as the chance that its antenna was working, to this power [ratio]. A guess."""
SEAT_RANGE_SDS, CROSSED_SHARE = (0.25, 0.15), 0.1
"""The error in range that a whole stay shares [log]: from one tower, and from several that each have this much of the
readings [share]. A tuned guess. Range goes as the root of height, so the first allows for tags 0.6 to 3 m up."""
ODD_PERCH = (0.15, 3.0)
"""In this many stays [share] that error is this many times larger [ratio]. A guess: a tag on a plover is 0.1 m up."""
SETTLING_STEPS, LASTING_STEPS = 40, 6
"""A stay's bearing is judged on at most so many steps, which together count as this many [count]. A tuned guess."""
SEAT_SD_M = 5.0
"""An error besides those of range and bearing [m]. A guess."""
SAME_SITE_M, ELSEWHERE_M = 2000.0, 15_000.0
"""Towers this near are one site, and a bird heard this far off has left it [m]. A guess."""
VISIT_GAP_S, SHORTEST_VISIT_S = 1200.0, 300.0
"""A visit ends after this long if the bird is heard elsewhere, and a stranger's shorter one is a pass [s]. A guess."""
DIRECT_SHARE, DIRECT_SLACK_S = 0.55, 1200.0
"""A bird flew directly if this much [share] of the typical speed covers the way, with this to spare [s]. A guess."""
TRAVEL_ODDS, SHORTEST_TRIP_S = 0.75, 240.0
"""A flight is drawn only where it is this likely [probability], and lasts this long [s]. A guess."""
LAST_HEARD_LOCAL, LONG_VISIT_S, FADED_STEPS = 0.005, 1800.0, 3
"""That a bird which is not next heard at a site was local to the last, against flying off [ratio], after a visit this
long [s]; and the silent steps that are then weighed too [count]. A tuned guess."""
CROSSED_STEPS, SEATED_KNOTS = 0.5, 120
"""The smoother places a stay if several towers hear this many of its steps [share], on so many knots [count]. A
guess."""
SEATED_MOTION, SEATED_FACTOR = (1 / 120, 0.6, 1e-3, 0.3), 0.28
"""Its β, σ, βz and σzz there [as the settings], and the factor on σ from each rung to the next [ratio]. A tuned
guess."""
STAY_DRAWS, SETTLE_S = 96, 900.0
"""Whole histories drawn for each visit [count], and the time over which their places are smoothed [s]. A guess."""

# The search

KNOT_S, SILENT_KNOT_S = 30.0, 120.0
"""Between knots: while the bird is heard, and in silences [s]. A guess."""
HEARD_WITHIN_S = 90.0
"""A knot this near to a detection is not in a silence [s]. A guess."""
MOST_KNOTS = 2500
"""Longer flights get wider knots, which bounds the cost [count]. A guess."""
GUESSES = ((150, 0), (600, 0), (40, 0), (80, 35), (80, -35), (300, 35), (300, -35))
"""The rough tracks' altitudes [m], and their places to one side of the beam [degrees]. A tuned guess."""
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
HASTY_KEEP, HASTY_FACTORS = (4, 2, 1, 1), (3.0,)
"""For a first look, the solutions that each stage keeps, with no fifth [count], and the altitudes tried [ratio]. A
guess."""
TOLERANCE, TOLERANCE_KNOTS = 0.05, 150
"""A descent ends when a step gains less than this [nats] for so many knots [count]. A tuned guess."""
DISTINCT = (500.0, 500.0, 0.15)
"""Solutions that never differ by more than this in x, y and log z are one [m, m, log]. A guess."""
GUESS_SDS = (1.0, 30.0)
"""Of a random rough track's altitude about z0, and of its side of each tower's beams [log, degrees]. A guess."""
USUAL_COUNT, LEAST_VARIANCES, MOST_VARIANCE = 3.0, (0.1, 0.1, 0.7, 0.7), 12.0
"""The usual size of each kind of shared error counts as this many fitted ones [count]. Against it, a flight's variances
of a mast's fading, an antenna's, gains and bearings are at least these [ratio], and at most this [ratio]. A guess."""

# The stated uncertainty

SCOUTS, POOL = 12, 4
"""Random restarts on the flight as it was heard [count], and the best solutions that reruns start from [count]. A
guess."""
RERUNS, DRAWS_PER_RERUN, RERUN_SIZE = 24, 12, 0.92
"""So many reruns [count] each give so many tracks [count]. A rerun carries this much of the standard deviation, and the
normal approximation at its fit the rest [ratio]. A guess, checked by benchmarks/bench_posterior.py."""
EFFORT, MOVES = 20_000, (1, 3)
"""Each rerun gets this over its matrix's size in random restarts [count], within bounds [count]. A guess."""
STRETCH, LIFTS = (2000.0, 0.7), (0.3, 1.3)
"""A restart changes the track for about this long to either side [s, log], or its altitude by this much [log]. A
guess."""
RERUN_PER_MEDIAN = 2.0
"""From the median residual to a rerun's scatter [ratio]. A tuned guess: 1.48 for normal errors, and more for what the
fit absorbs."""
LEAST_WORTH, SPELL_S = 0.4, 300.0
"""A cell, or a silence of this length [s], is perturbed as if it counted for at least this [share]. A guess."""
SILENCE_TRUST_SD = 0.9
"""How much the weight of a tower's silence, and of an antenna's, differs between reruns [log]. It is less, as the
readings' variance is, where they scatter by under CLEAN_DB. A tuned guess."""
SECTOR_DEG, SHADE_SHARE = 40.0, 0.8
"""In each sector of this width [degrees], a mast and an antenna have a lasting error of this much of the excess
below [ratio]. A tuned guess."""
CLEAN_DB, EVEN_VARIANCE, UNEVEN_DB2 = 4.0, 0.9, 30.0
"""That excess is the scatter beyond this [dB], and for antennas more uneven than this [ratio], this much for each unit
more [dB²]. A tuned guess."""
LEVEL_SHARE = 0.9
"""The error in height that all the masts share, against each one's own doubt [ratio]. A tuned guess."""
RIVAL_SHARE, RIVAL_FOR = 0.15, 0.2
"""A rival is followed by this many of the reruns [share], and apart for this much of the time heard [share]. A
guess."""
RIVAL_APART_M, RIVAL_SDS = 1000.0, 4.0
"""Apart is by this [m], and by this many of the two routes' standard deviations [ratio]. A guess."""
REACH_RANGE_M, PAST_HORIZON = (40_000.0, 80_000.0), 1.1
"""No tower hears a bird beyond this many times the radio horizon [ratio], kept within these bounds [m]. A guess."""
FIRM_HITS = 8
"""So many hits in one visit to a tower are not false, even if the track rejects them [count]. A guess."""
CEILING_M = 6000.0
"""No altitude or band is reported above this [m]. A guess."""

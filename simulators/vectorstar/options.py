"""What the VectorStar's manuals leave open."""

from vna_acq.simulators.options import COMMON_OPTIONS, Option

OPTIONS = COMMON_OPTIONS | {
    "greeting": Option(("connect", "first-reply", "none"), "When a raw socket sends its greeting"),
    "ascii_separator": Option(("fmt1", "fmt0"), "The left-over separator of ASCII arrays"),
    "block_header": Option(("fdh1", "fdh0", "fdh2"), "The left-over header mode of blocks"),
    "language_query": Option(("absent", "present"), "Whether LANG? exists"),
    "error_text": Option(("plain", "coded"), "Whether an error entry starts with a number"),
    "failed_query": Option(("no-reply", "empty-line"), "What a refused query sends"),
    "frequency_range": Option(("nominal", "extended"), "From 70 kHz, and a little past the stop"),
    "min_max": Option(("absent", "present"), "Whether MIN and MAX are understood"),
    "point_limit": Option(("25000", "100000"), "16 channels of 25000 points, or one of 100000"),
    "bandwidth_steps": Option(("1-3", "1-2-3-5-7"), "The IF bandwidths in each decade"),
    "top_power": Option(("15-dbm", "30-dbm"), "The highest level that can be set"),
    "start_above_stop": Option(("clamp", "drag", "reject"), "What a start above the stop does"),
    "activate_argument": Option(("error", "ignored"), "A stray argument of DISP:WIND:ACT"),
    "slash_in_ratio": Option(("rejected", "accepted"), "USR,A1/B1,PORT1 as input"),
    "user_sdata": Option(("rejected", "accepted"), "SDAT? on a user-defined trace"),
    "phase_sync": Option(("present", "absent"), "Whether SENS:OFFS:PHAS:SYNC exists"),
    "segments_cleared": Option(("one-left", "none-left"), "What FSEGM:CLE leaves"),
    "sweep_average": Option(("one-sweep", "complete"), "What one TRIG:SING adds to an average"),
    "trigger_scope": Option(("all", "active"), "The channels that TRIG:SING sweeps"),
    "no_suffix": Option(("all", "active"), "The channels that a command without suffix changes"),
    "correction_without_cal": Option(("error", "ignored"), "CORR:STAT ON with no calibration"),
    "correction_applies": Option(("at-once", "next-sweep"), "When CORR:STAT changes held data"),
    "sweep_change": Option(("correction-off", "interpolated"), "A new sweep under a calibration"),
    "coefficient_format": Option(("ascii", "data-format"), "How error coefficients are sent"),
    "correction_after_coef": Option(("off", "on"), "Correction after CORR:COEF:...:FULL2"),
    "unknown_thru": Option(("method", "flag"), "METH SOLR, or THRU:RECIP ON"),
    "segment_editing": Option(
        ("present", "absent"),
        "Whether FSEGM:CLE and FSEGM:ADD exist; no source at hand shows them",
        tolerable=False,
    ),
    "load_match_names": Option(
        ("by-port", "by-direction"),
        "Whether EP2L or EP1L is the forward load match",
        tolerable=False,
    ),
    "coefficient_order": Option(
        ("interleaved", "real-first"),
        "The order of real and imaginary parts in an error coefficient",
        tolerable=False,
    ),
}

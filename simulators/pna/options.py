"""What the PNA's manual leaves open."""

from vna_acq.simulators.options import COMMON_OPTIONS, Option

OPTIONS = COMMON_OPTIONS | {
    "out_of_range": Option(("clamp", "reject"), "What a value beyond its limits does"),
    "start_above_stop": Option(("drag", "reject"), "What a start above the stop does"),
    "top_frequency": Option(("extended", "nominal"), "Whether a 67 GHz model tunes to 70 GHz"),
    "early_points": Option(("16001", "20001"), "The most points before firmware A.08.50"),
    "top_bandwidth": Option(("40-khz", "30-khz"), "The widest IF bandwidth of an E8361"),
    "attenuators": Option(("absent", "fitted"), "Source and receiver attenuators"),
    "error_codes": Option(("pna", "standard"), "Whether a mistake gets the PNA's own error code"),
    "error_text": Option(("tight", "wordy"), "A space after the code, and extra text"),
    "format_reply": Option(("signed", "unsigned"), "REAL,+64 or REAL,64 in reply to FORM?"),
    "no_active_trace": Option(("no-reply", "zero"), "SYST:ACT:CHAN? with nothing on the screen"),
    "init_when_continuous": Option(("error", "ignored"), "INIT without the manual trigger source"),
    "single_sweep": Option(("overlapped", "blocking"), "Whether SWE:MODE SING holds the parser"),
    "empty_channel": Option(("removed", "kept"), "A channel whose last measurement is deleted"),
    "undated_commands": Option(
        ("absent", "present"), "CALC:DATA? RDATA and other undated commands before A.10"
    ),
    "a07_commands": Option(
        ("present", "absent"), "Commands that are proven only for A.09, on earlier firmware"
    ),
    "snp_point": Option(("display", "corrected"), "Whether SnP data include the electrical delay"),
    "calset_stimulus": Option(("at-create", "at-write"), "When a new cal set takes the sweep"),
    "kit_units": Option(("si", "data-sheet"), "The units of a standard's delay and loss"),
    "raw_ratios": Option(
        ("plain", "switch-corrected"),
        "Whether uncorrected S-parameters are free of switch terms",
        tolerable=False,
    ),
}

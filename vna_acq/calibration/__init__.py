"""Error models, and the methods that solve them with uncertainty."""

from vna_acq.calibration.given_terms import from_terms
from vna_acq.calibration.joint_report import JointReport
from vna_acq.calibration.known_thru import join_known_thru, solt
from vna_acq.calibration.line_model import LineCalibration
from vna_acq.calibration.model import Calibration
from vna_acq.calibration.multiline import multiline_trl, trl
from vna_acq.calibration.one_port import sol
from vna_acq.calibration.residual_errors import ResidualErrors
from vna_acq.calibration.standards import modelled
from vna_acq.calibration.switch_terms import remove_switch_terms
from vna_acq.calibration.unknown_thru import join_unknown_thru, solr

__all__ = [
    "Calibration",
    "JointReport",
    "LineCalibration",
    "ResidualErrors",
    "from_terms",
    "join_known_thru",
    "join_unknown_thru",
    "modelled",
    "multiline_trl",
    "remove_switch_terms",
    "sol",
    "solr",
    "solt",
    "trl",
]

"""Splitting a target into its point masses and a continuous rest: a hurdle model."""

from copy import copy

import numpy as np

from skpi.regression._stack._classifier import MassClassifier
from skpi.regression._stack._columns import Directions, EncodedRows
from skpi.regression._stack._support import Support


def flags_of_masses(
    rows: EncodedRows, support: Support
) -> tuple[EncodedRows, EncodedRows]:
    """Flag the rows at the lower limit, and among the others, those at the upper."""
    is_low, is_high = support.at_masses(rows.y)
    return rows.with_target(is_low * 1.0), rows.with_target(is_high * 1.0).take(~is_low)


def fit_classifier(
    rows: EncodedRows, held_out: EncodedRows, directions: Directions
) -> MassClassifier | None:
    if not (rows.y.any() or held_out.y.any()):
        return None
    classifier = MassClassifier(rows if len(rows.y) else held_out, directions)
    if len(held_out.y):
        classifier.recalibrate(held_out)
    return classifier


def recalibrated_classifier(
    classifier: MassClassifier | None, rows: EncodedRows
) -> MassClassifier | None:
    if not len(rows.y):
        return classifier
    if classifier is None:
        return MassClassifier.constant(rows)
    classifier = copy(classifier)
    classifier.recalibrate(rows)
    return classifier


def jittered(rows: EncodedRows, rng: np.random.Generator) -> EncodedRows:
    return rows.with_target(rows.y + rng.uniform(-0.5, 0.5, len(rows.y)))

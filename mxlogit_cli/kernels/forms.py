"""The forms in which compiled code can make a random coefficient from a standard normal s and two parameters."""

from enum import IntEnum


class Base(IntEnum):
    """The value that goes into the link. Q is a quantile function, which is handed over as a table."""

    NORMAL = 0  # first + second * s
    TABULATED = 1  # first + second * Q(s)
    SHAPED = 2  # second * Q(s), where Q has the shape `first`; it takes no link
    TRUNCATED = 3  # a normal with parameters first and second, kept above 0; it takes no link


class Link(IntEnum):
    IDENTITY = 0
    EXPONENTIAL = 1
    CENSORED = 2  # 0 where the value is negative
    LOGISTIC = 3  # from the lower bound to the upper one


TABLE_EDGE = 12  # tables cover s from -12 to 12, beyond which a draw has no weight
TABLE_STEPS_PER_UNIT = 32  # fine enough for cubic interpolation to be good to about seven digits
LARGEST_LOG = 60.0  # the exponential link stops growing here, so that utilities stay finite

"""From format 3 (fastda 0.3) to format 4 (fastda 0.4)."""

from .step import Step

STEP = Step(version=4)

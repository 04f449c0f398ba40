"""Colours from Okabe and Ito's colour-blind safe set, with tints and greys.

Colour never carries a meaning alone: lightness, a line style or a shape repeats it.
"""

BLUE = "#0072B2"
SKY = "#8CCBF0"
PALE_BLUE = "#DCEEF9"
PALE_YELLOW = "#FBF6BE"
ORANGE = "#E69F00"
VERMILION = "#D55E00"
PURPLE = "#B4558A"
GREEN = "#007A59"

INK = "#1A1A1A"
GREY = "#666666"
SILVER = "#CFCFCF"
MIST = "#E9E9E9"
WHITE = "#FFFFFF"

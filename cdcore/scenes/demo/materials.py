"""What the simulated town is made of."""

from cdcore.scenes.demo.canvas import Material

GRASS = Material((88, 112, 66, 182), 58)
DRY_GRASS = Material((134, 136, 90, 176), 58)
LAWN = Material((92, 119, 68, 188), 56)
HEDGE = Material((52, 76, 46, 160), 90)
SOIL = Material((160, 140, 112, 162), 62)
GRAVEL = Material((178, 169, 150, 174), 48)
ASPHALT = Material((98, 99, 103, 88), 20)
PAVEMENT = Material((164, 161, 154, 152), 30)
CONCRETE = Material((150, 149, 144, 140), 22)
WHITE_PAINT = Material((226, 226, 220, 210), 22)
YELLOW_PAINT = Material((208, 182, 92, 190), 22)
GLASS = Material((40, 48, 60, 34), 120)
POOL = Material((84, 178, 200, 30), 10)
METAL = Material((212, 214, 214, 196), 200)
CLAY = Material((168, 98, 78, 150), 30)

TILES = (
    Material((176, 106, 80, 168), 105),
    Material((158, 92, 72, 152), 105),
    Material((188, 126, 94, 178), 105),
    Material((136, 92, 76, 136), 105),
    Material((168, 112, 90, 162), 105),
    Material((92, 94, 102, 90), 95),
    Material((122, 120, 120, 116), 95),
)
SHEETS = (
    Material((206, 208, 208, 192), 120),
    Material((168, 174, 178, 158), 120),
    Material((118, 144, 168, 140), 120),
    Material((190, 184, 170, 180), 120),
)
CAR_PAINTS = tuple(
    Material(colour, 170)
    for colour in (
        (232, 232, 230, 214),
        (232, 232, 230, 214),
        (176, 180, 186, 166),
        (44, 46, 52, 44),
        (70, 76, 86, 70),
        (172, 48, 44, 160),
        (52, 84, 146, 110),
    )
)

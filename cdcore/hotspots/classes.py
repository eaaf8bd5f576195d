"""The values and colours of change.tif."""

UNCHANGED, APPEARED, DISAPPEARED, CHANGED, NOT_ANALYSED = 0, 1, 2, 3, 255
CLASS_OF_KIND = {"appeared": APPEARED, "disappeared": DISAPPEARED, "changed": CHANGED}
COLOURS = {
    UNCHANGED: (255, 255, 255, 0),
    APPEARED: (239, 59, 54, 255),
    DISAPPEARED: (34, 197, 94, 255),
    CHANGED: (250, 204, 21, 255),
    NOT_ANALYSED: (128, 134, 145, 255),
}

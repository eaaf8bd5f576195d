"""Evidence becomes regions, and regions become ranked polygons."""

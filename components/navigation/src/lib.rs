//! Maps, fuzzy occupancy grids and path planning.

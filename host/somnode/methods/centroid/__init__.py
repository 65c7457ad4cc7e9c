"""The method of Vivaldi et al. 2008: a point in a plane, and a perimeter around each stage."""

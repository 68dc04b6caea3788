"""What all methods share: clusters, random streams, the walk, and the steps' base class."""

"""From a trace to an answer. These compute on arrays, and label at the edge."""

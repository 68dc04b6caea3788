"""The paper's algorithms, which propose whole data sets."""

"""Exchangeable priors on partitions."""

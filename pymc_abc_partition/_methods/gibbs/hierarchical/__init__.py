"""Sampling a mixture whose members vary.

Given the own parameters, a member's likelihood for an atom is a normal density. That is cheap, but
a member who says little then pins its atom and the spreads down far more than its data do. So the
same moves also run with the members *non-centred*: own = m + R⁻ᵀ noise, with the noise held fixed.
There m and R come from the *product* of the cluster's normal and a Gaussian *surrogate* of the
member's likelihood. That is valid for any surrogate, and integrates the member out exactly if the
surrogate is right.

So a move can be made under the surrogates alone, with the members *marginalised*. A second toss
then allows for what they leave out, and only that evaluates the likelihood.
"""

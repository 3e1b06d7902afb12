"""Every warning is an error in the tests. A test whose data call for one says so, by the name that it has here."""

import pytest

WARNINGS = {
    "few resamples": "resamples are too few for this confidence",
    "beyond the test": "Beyond the oldest age in a censored sample",
    "small bootstrap": "Bootstrap bounds hold less often",
    "default prior": "The default prior is centred on the sample",
    "chance alone": "These bounds allow for chance alone",
    "delta method": "These bounds come from the delta method",
    "weak profile": "These bounds may hold less often than they say",
    "few paths": "These forecasts take the fitted parameters as known",
    "old model": "This model was saved by release",
    "joint fit": "the joint fit overstates",
    "heavy ties": "of the units at risk fail at once",
    "not counts": "sample_weight is not a whole number",
    "small test": "there are too few failures or measured units",
    "all entered late": "Every unit entered late",
    "far stress": "is far from the tested stresses",
    "late hazard": "The hazard is asked for at",
    "unseen rows": "The training data say nothing about",
    "wide lifetimes": "These lifetimes are more spread out",
    "infinite mean": "mean life is infinite",
    "no readings": "y has no readings",
    "last slope": "only keeps its last slope|.*Over half of the mean life",
    "no sound candidate": "No candidate is free of trouble",
    "biased bootstrap": "The bootstrap keeps the bias",
    "rival": "distribution fits these data clearly better",
    "off average": "Away from the average training row",
    "misfit": "The fitted curve",
    "path misfit": "The fitted paths",
}


def expects(*names):
    """Let these warnings pass in one test. To assert that one is given, use `pytest.warns`."""
    return pytest.mark.filterwarnings(*(f"ignore:.*{WARNINGS[name]}" for name in names))

"""The physical model. Each formula stands here once, for estimators and simulator alike."""

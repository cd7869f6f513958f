"""The empirical statements of the paper's section 4, each judged from the study's tables."""

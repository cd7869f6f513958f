"""The released import path of `clayton` and `frank`."""

from metaellip.study.builtin.archimedean import clayton, frank

__all__ = ["clayton", "frank"]

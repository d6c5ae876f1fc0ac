"""The engine's version. A job and seed give the same numbers only within one version."""

ENGINE_VERSION = "0.2.0"

"""The models, as declarations on the engine."""

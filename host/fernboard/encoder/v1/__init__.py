"""The encoder of blocks. It writes classic codes, and the models and `enlarge` use its parts."""

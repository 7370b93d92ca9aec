"""The Plan, the integer arithmetic and the executors. Private to fernboard."""

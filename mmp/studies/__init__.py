"""What runs solvers to answer a planner's question."""

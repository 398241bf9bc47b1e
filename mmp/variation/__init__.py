"""How a surface varies: the strategies a user states, and the convex sets they become."""

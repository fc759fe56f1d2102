"""How work gets done: task graphs, the threaded executor, and threads inside a task."""

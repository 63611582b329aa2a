"""What every layer needs from the machine: the compiler, threads, limits and checks."""

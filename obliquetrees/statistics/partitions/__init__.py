"""Trees as partitions, whatever the values of their leaves."""

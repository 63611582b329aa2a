"""What `Polytope` and `Region` are asked, one question a file."""

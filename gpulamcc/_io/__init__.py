"""Input and output: files and other libraries' objects to graphs and labels, and back."""

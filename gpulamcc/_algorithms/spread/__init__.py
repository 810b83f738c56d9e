"""What the algorithms need when a graph's rows are spread over several processes."""

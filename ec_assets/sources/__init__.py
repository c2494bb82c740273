"""Where data comes from: files, databases, a weather service and the data set of the paper."""

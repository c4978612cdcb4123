"""What is asked of one join: the options, the two clips' ends made ready for the model, the aim and the tempo."""

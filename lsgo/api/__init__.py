"""The public calls. They check arguments, compose the stages and shape the result."""

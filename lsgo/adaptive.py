def check_options(): pass
adaptive=None

def check_options(): pass

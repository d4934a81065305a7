"""What differs from one microcontroller to the next. A board file names its port."""

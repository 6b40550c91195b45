"""What comes in and goes out: archives, their cards, and other people's formats."""

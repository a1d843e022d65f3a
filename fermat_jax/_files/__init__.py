"""Reading foci from files as people save them, and writing results without loss.

Bad input raises `ValueError`, with a message that names the place and the flag that helps.
"""

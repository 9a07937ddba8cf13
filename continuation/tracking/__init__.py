"""The one pseudo-arclength loop: step control, locating events, and the reason for every end."""

"""Small tools that know nothing of birds or radios."""

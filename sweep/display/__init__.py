"""Tables, sentences and figures, in every format. Nothing here knows what they are about."""

"""Each module here turns files of one format, or objects of its library, into tables."""

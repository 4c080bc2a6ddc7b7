"""A term sheet resolved, once, into the tables of dated events that every solver reads."""

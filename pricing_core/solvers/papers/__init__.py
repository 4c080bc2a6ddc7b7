"""The papers' own two-factor schemes. They check the default one, and share its events and its model terms."""
